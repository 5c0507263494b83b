"""Sari 2014, eq. 3.10-3.17 and 8.1-8.4, written apart from the Modelica library for tests to check it."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp


@dataclass
class VariableSpeedAxial:
    """The fields are the parameters and the inputs, held constant. The speed state is B, as in the thesis."""

    n_harmonics: int = 1
    H: float = 0.18
    W: float = 0.25
    psi_c0: float = 0.3
    R: float = 0.1
    L_c: float = 3
    A_c: float = 0.01
    V_p: float = 1.5
    a_s: float = 340
    density: float = 1.15
    inertia: float = 0.03
    l_I: float = 2
    l_E: float = 8
    a: float = 0.3
    m: float = 1.75
    c: float = 0.7
    mu: float = 0.001
    C_s: float = 1
    U_d: float = 170
    k_v: float = 0
    J_floor: float = 0
    phi_start: float = 0.5
    psi_start: float = 0.66
    U_start: float = 170
    J_start: float = 0.01
    gamma_T: float = 0.62
    psi_v: float = 0
    torque: float = 0
    d_flow: float = 0
    d_pressure: float = 0

    @property
    def b(self):
        return 2 * self.a_s * (self.A_c * self.L_c / self.V_p) ** 0.5

    @property
    def lambdas(self):
        spool = self.density * self.R**3 * self.A_c * self.b / self.inertia
        return spool / self.U_d, self.R * self.b / self.L_c / self.U_d

    def rates(self, time, y):
        """Of phi, psi, B and ln J, so that J has the same relative accuracy at any size."""
        phi, psi, B = y[:3]
        H, W, a, m, (lambda_1, lambda_2) = self.H, self.W, self.a, self.m, self.lambdas
        n, J = np.arange(1, self.n_harmonics + 1), (self.J_start > 0) * np.exp(np.minimum(y[3:], 10))
        x, slowness = phi / W - 1, self.U_d / (self.b * B)
        gamma = self.torque + self.C_s * (self.U_d - self.b * B) - self.c * phi**2
        spin = self.U_d * gamma * lambda_1 / self.b

        rise = self.psi_c0 + H * (1 + 1.5 * x * (1 - J.mean() / 2) - 0.5 * x**3) + self.d_pressure
        valve = self.k_v * (phi**2 + W**2 * J.mean() / 2) + self.psi_v
        outflow = self.gamma_T * np.sign(psi) * abs(psi) ** 0.5 + self.d_flow
        growth = (
            1
            - x**2
            - J / 4
            - (self.mu * n**2 / a + 2 * spin * (m - 1) / n + 4 * self.k_v * phi) * W / (3 * H)
        )
        if self.J_floor and self.J_start:
            growth += self.J_floor / J
        return [
            (rise - valve - psi - self.l_E * spin * phi) / (self.l_I + self.l_E * slowness + 1 / a),
            lambda_2 / B * (phi - outflow) - 2 * lambda_1 * gamma * B * psi,
            lambda_1 * gamma * B**2,
            *(growth * 3 * a * H * n / (W * (n + a + a * (m - 1) * slowness))),
        ]

    def simulate(self, times, method="DOP853", tolerance=1e-12):
        """Every output at `times`."""
        start = [self.phi_start, self.psi_start, self.U_start / self.b]
        start += [np.log(self.J_start or 1)] * self.n_harmonics
        solution = solve_ivp(
            self.rates, (times[0], times[-1]), start, method, times, rtol=tolerance, atol=tolerance / 10
        )
        assert solution.success, solution.message
        phi, psi, B = solution.y[:3]
        J = np.exp(solution.y[3:]) if self.J_start else 0 * solution.y[3:]
        harmonics = {f"J[{n}]": each for n, each in enumerate(J, 1)}
        return {"phi": phi, "psi": psi, "U": self.b * B, "B": B, "J_mean": J.mean(axis=0), **harmonics}
