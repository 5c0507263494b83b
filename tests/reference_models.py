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
