"""Robust passivity-based control (Sari 2014, chapter 6)."""

from collections.abc import Collection, Iterator

from surgelab.blocks.axial.valve_law import ConstantSpeedLaw
from surgelab.blocks.base import State, Step, parameter


class PassivityControl(ConstantSpeedLaw):
    """Passivity-based control of stall and surge by throttle and close-coupled valve (Sari 2014, eq. 6.30).

    Asks for the rates -P_phi (phi - phi_0) and -P_psi (psi - psi_0). A lasting disturbance leaves an offset
    that falls as the gains rise. To clear stall, the valve must be able to raise pressure.
    """

    P_phi: float = parameter(10.0, "Gain on the flow error", unit="1")
    P_psi: float = parameter(0.2, "Gain on the pressure error", unit="1")

    def concerns(self, wired: Collection[str]) -> Iterator[str]:
        yield from super().concerns(wired)
        for name, gain in (("P_phi", self.P_phi), ("P_psi", self.P_psi)):
            if gain <= 0:
                yield f"{name} > 0 does not hold, so the loop is not strictly passive."
            yield from self._too_fast(name, gain)

    def law(self, t: float, state: State, phi: float, psi: float) -> Step:
        return state, self._invert(phi, psi, self.P_phi * (self.phi_0 - phi), self.P_psi * (self.psi_0 - psi))
