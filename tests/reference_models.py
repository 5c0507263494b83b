"""The published plant equations, written apart from the Modelica library so that tests can check it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp


def _solve(rates, start, times, **options):
    solution = solve_ivp(
        rates, (times[0], times[-1]), start, method="DOP853", rtol=1e-12, atol=1e-13, **options
    )
    assert solution.success, solution.message
    return solution


@dataclass
class BleedValveRig:
    """Willems 1999. The fields are the plant's parameters and its inputs, held constant."""

    a: float = 340
    rho_a: float = 1.2
    A_c: float = 9.56e-3
    L_c: float = 1.0
    V_p: float = 0.0375
    r_t: float = 0.09
    N: float = 25000
    c_t: float = 0.2994
    c_b: float = 0.020958
    psi_c0: float = 1.36287
    H: float = 0.110624
    F: float = 0.0671883
    valve_dynamics: bool = False
    f_valve: float = 60
    zeta_valve: float = 1.1
    phi_start: float = 0.12
    psi_start: float = 1.57068
    x_b_start: float = 0
    v_b_start: float = 0
    u_t: float = 0.304402
    u_b: float = 0

    def psi_c(self, phi):
        x = phi / self.F - 1
        return self.psi_c0 + self.H * (1 + 1.5 * x - 0.5 * x**3)

    def rates(self, phi, psi, x_b):
        """The rates of phi and psi, per second."""
        omega_h = self.a * math.sqrt(self.A_c / (self.V_p * self.L_c))
        beta = 2 * math.pi * self.r_t * self.N / 60 / (2 * omega_h * self.L_c)
        outflow = (self.c_t * self.u_t + self.c_b * x_b) * psi / (psi**2 + 1e-8) ** 0.25
        return omega_h * beta * (self.psi_c(phi) - psi), omega_h / beta * (phi - outflow)

    def valve_acceleration(self, x_b, v_b):
        omega = 2 * math.pi * self.f_valve
        return omega**2 * (self.u_b - x_b) - 2 * self.zeta_valve * omega * v_b

    def simulate(self, times):
        """Every output at `times`. A valve that reaches an end stop halts there, as an event."""
        times = np.asarray(times, dtype=float)
        valve = (self.x_b_start, self.v_b_start) if self.valve_dynamics else (np.clip(self.u_b, 0, 1), 0)
        time, state = times[0], [self.phi_start, self.psi_start, *valve]
        rows = np.empty((4, len(times)))

        def free(_, y):
            return *self.rates(*y[:3]), y[3], self.valve_acceleration(y[2], y[3])

        def resting(_, y):
            return *self.rates(*y[:3]), 0, 0

        def hits_stop(_, y):
            return min(y[2], 1 - y[2]) + 1e-13

        hits_stop.terminal, hits_stop.direction = True, -1
        while True:
            pushed_to_stop = state[3] == 0 and state[2] in (0, 1) and state[2] == np.clip(self.u_b, 0, 1)
            rates = free if self.valve_dynamics and not pushed_to_stop else resting
            piece = _solve(rates, state, (time, times[-1]), dense_output=True, events=hits_stop)
            inside = (times >= time) & (times <= piece.t[-1])
            if inside.any():
                rows[:, inside] = piece.sol(times[inside])
            if piece.status == 0:
                return dict(zip(("phi", "psi", "x_b", "v_b"), rows, strict=True), psi_c=self.psi_c(rows[0]))
            time, state = piece.t[-1], [*piece.y[:2, -1], round(piece.y[2, -1]), 0]


@dataclass
class MooreGreitzer:
    """Sari 2014, eq. 3.1-3.5 and 6.2-6.4. The fields are the parameters and the inputs, held constant."""

    B: float = 0.1
    l_c: float = 3
    H: float = 0.18
    W: float = 0.25
    psi_c0: float = 0.3
    rho: float = 0.425
    k_v: float = 0
    J_floor: float = 0
    phi_start: float = 0.5
    psi_start: float = 0.66
    J_start: float = 0.01
    gamma_T: float = 0.62
    psi_v: float = 0
    d_flow: float = 0
    d_pressure: float = 0

    def psi_c(self, phi):
        x = phi / self.W - 1
        return self.psi_c0 + self.H * (1 + 1.5 * x - 0.5 * x**3)

    def drive(self, phi):
        return 1 - (phi / self.W - 1) ** 2 - 4 * self.k_v * self.W * phi / (3 * self.H)

    def rates(self, phi, psi, J):
        """The rates of phi, psi and J."""
        loss = 0.75 * self.H * (phi / self.W - 1) + 0.5 * self.k_v * self.W**2
        rise = self.psi_c(phi) - self.k_v * phi**2 - loss * J - self.psi_v + self.d_pressure
        outflow = self.gamma_T * np.sign(psi) * np.sqrt(np.abs(psi)) + self.d_flow
        return (
            (rise - psi) / self.l_c,
            (phi - outflow) / (4 * self.B**2 * self.l_c),
            self.rho * (J * (self.drive(phi) - J / 4) + (self.J_floor if self.J_start > 0 else 0)),
        )

    def simulate(self, times):
        """Every output at `times`. The state is ln J, so J has the same relative accuracy at any size."""
        stalls = self.J_start > 0

        def rates(_, y):
            J = math.exp(min(y[2], 10)) if stalls else 0
            floor = self.J_floor / J if stalls and self.J_floor else 0
            return *self.rates(y[0], y[1], J)[:2], stalls * self.rho * (self.drive(y[0]) - J / 4 + floor)

        start = [self.phi_start, self.psi_start, math.log(self.J_start) if stalls else 0]
        phi, psi, log_J = _solve(rates, start, times, t_eval=times).y
        J = stalls * np.exp(log_J)
        phi_dot, psi_dot, _ = self.rates(phi, psi, J)
        return {"phi": phi, "psi": psi, "J": J, "phi_dot": phi_dot, "psi_dot": psi_dot}


def _root(drop):
    return drop / (drop**2 + 1) ** 0.25


@dataclass
class _TorqueDrive:
    t_drive: float = 0
    tau_min: float = -1e9
    tau_max: float = 1e9

    def torque(self, time):
        """The closed form of a lag under a constant command."""
        limited = np.clip(self.tau_d, self.tau_min, self.tau_max)
        return (
            limited + (self.tau_d_start - limited) * np.exp(-time / self.t_drive) if self.t_drive else limited
        )


@dataclass
class _DriveRigGasPath:
    p_a: float = 101150
    c_p: float = 361.9
    V_p: float = 0.1
    A_c: float = 3.8485e-3
    L_c: float = 1.8
    L_cd: float = 2.8
    k_v: float = 1.9259e-7
    k_surge: float = 3.5e-6
    peak_shift: float = 1.1
    k_reverse: float = 0.8e6
    k_right: float = 1e6
    k_cu: float = 0
    p_start: float = 114000
    w_start: float = 0.07
    omega_start: float = 2094.4
    opening: float = 55

    def p_c(self, w, omega):
        n = np.maximum(omega * 30 / math.pi, 1000)
        shutoff, surge_flow = 1.0236 * n - 8454.1, self.k_surge * n
        peak, y = np.polyval([21.89e5, 52.18e3, -175.6], surge_flow), w / (self.peak_shift * surge_flow)
        right = peak - self.k_right * (w - self.peak_shift * surge_flow) ** 2
        forward = np.where(y > 1, right, shutoff + (peak - shutoff) * (3 * y**2 - 2 * y**3))
        inlet = self.p_a - self.k_cu * w * np.abs(w)
        return inlet + np.where(w < 0, shutoff + self.k_reverse * w**2, forward)

    def w_t(self, p):
        return self.k_v * self.opening**2 * _root(p - self.p_a)

    def gas_rates(self, p, w, omega):
        """The rates of p and w."""
        duct = self.A_c / (self.L_c + self.L_cd)
        return self.c_p**2 / self.V_p * (w - self.w_t(p)), duct * (self.p_c(w, omega) - p)

    def gas_outputs(self, p, w, omega):
        p_c = self.p_c(w, omega)
        p_cd = (self.L_cd * p_c + self.L_c * p) / (self.L_c + self.L_cd)
        return {"p": p, "p_c": p_c, "p_cd": p_cd, "w": w, "w_t": self.w_t(p)}


@dataclass
class DriveRigSpeedInput(_DriveRigGasPath):
    """Bøhagen 2007, chapter 6. The fields are the parameters and the inputs, held constant."""

    t_drive: float = 0
    omega: float = 2094.4

    def speed(self, time):
        return self.omega + (
            (self.omega_start - self.omega) * np.exp(-time / self.t_drive) if self.t_drive else 0
        )

    def simulate(self, times):
        start = [self.p_start, self.w_start]
        p, w = _solve(lambda t, y: self.gas_rates(*y, self.speed(t)), start, times, t_eval=times).y
        return self.gas_outputs(p, w, self.speed(np.asarray(times)))


@dataclass
class DriveRig(_DriveRigGasPath, _TorqueDrive):
    """The same rig with its spool."""

    J: float = 9.5493e-4
    k_c: float = 3.8508e-3
    k_f: float = 3.4849e-4
    quadratic_friction: bool = False
    k_c_quadratic: float = 4.0269e-3
    k_f1: float = 9.6878e-4
    k_f2: float = -2.5843e-7
    tau_d_start: float = 1.3
    tau_d: float = 1.3

    def tau_l(self, w, omega):
        if self.quadratic_friction:
            return self.k_c_quadratic * abs(w) * omega + self.k_f2 * omega**2 + self.k_f1 * omega
        return (self.k_c * abs(w) + self.k_f) * omega

    def rates(self, p, w, omega, time=math.inf):
        return *self.gas_rates(p, w, omega), (self.torque(time) - self.tau_l(w, omega)) / self.J

    def simulate(self, times):
        start = [self.p_start, self.w_start, self.omega_start]
        p, w, omega = _solve(lambda t, y: self.rates(*y, t), start, times, t_eval=times).y
        return {**self.gas_outputs(p, w, omega), "omega": omega, "tau_l": self.tau_l(w, omega)}


@dataclass
class _FanLawPlant(_TorqueDrive):
    a: float = 343
    p_a: float = 1e5
    A: float = 3.8485e-3
    L: float = 3.6
    A_t: float = 4.5e-3
    omega_map: float = 3140
    w_peak: float = 0.228
    h_peak: float = 0.449
    h_0: float = 0.38
    h_right: float = 0.0333
    J: float = 9.5493e-4
    k_c: float = 3.8508e-3
    w_start: float = 0
    omega_start: float = 0
    tau_d_start: float = 0
    u_t: float = 1

    def psi_c(self, w, omega):
        s = omega / self.omega_map
        q = np.maximum(s, 0.1)
        y, height = w / (self.w_peak * q), self.h_peak - self.h_0
        shape = np.where(y > 1, height - self.h_right * (y - 1) ** 2, height * (3 * y**2 - 2 * y**3))
        return 1 + self.h_0 * s**2 + q**2 * shape

    def shared(self, p_out, w, omega):
        w_t, tau_c = self.u_t * self.A_t * _root(p_out - self.p_a), self.k_c * abs(w) * omega
        return {"w": w, "omega": omega, "w_t": w_t, "psi_c": self.psi_c(w, omega), "tau_c": tau_c}

    def simulate(self, times):
        return self.outputs(*_solve(lambda t, y: self.rates(*y, t), self.start(), times, t_eval=times).y)


@dataclass
class VariableSpeedGreitzer(_FanLawPlant):
    """Hemchi and Tebba 2016, chapter 2. The fields are the parameters and the inputs, held constant."""

    V_p: float = 0.1
    p_start: float = 1e5
    tau_d: float = 2.73

    def start(self):
        return [self.p_start, self.w_start, self.omega_start]

    def outputs(self, p, w, omega):
        return {"p": p, **self.shared(p, w, omega)}

    def rates(self, p, w, omega, time=math.inf):
        y = self.outputs(p, w, omega)
        return (
            self.a**2 / self.V_p * (w - y["w_t"]),
            self.A / self.L * (y["psi_c"] * self.p_a - p),
            (self.torque(time) - y["tau_c"]) / self.J,
        )


@dataclass
class RecycleLoop(_FanLawPlant):
    """Hemchi and Tebba 2016, chapter 3."""

    V_1: float = 0.1
    V_2: float = 0.1
    p_up: float = 1e5
    A_f: float = 4.5e-3
    A_r: float = 4.5e-3
    p1_start: float = 1e5
    p2_start: float = 1e5
    tau_d: float = 3.47
    u_f: float = 1
    u_r: float = 0

    def start(self):
        return [self.p1_start, self.p2_start, self.w_start, self.omega_start]

    def outputs(self, p1, p2, w, omega):
        w_f, w_r = self.u_f * self.A_f * _root(self.p_up - p1), self.u_r * self.A_r * _root(p2 - p1)
        return {"p1": p1, "p2": p2, "w_f": w_f, "w_r": w_r, **self.shared(p2, w, omega)}

    def rates(self, p1, p2, w, omega, time=math.inf):
        y = self.outputs(p1, p2, w, omega)
        return (
            self.a**2 / self.V_1 * (y["w_f"] + y["w_r"] - w),
            self.a**2 / self.V_2 * (w - y["w_t"] - y["w_r"]),
            self.A / self.L * (y["psi_c"] * p1 - p2),
            (self.torque(time) - y["tau_c"]) / self.J,
        )
