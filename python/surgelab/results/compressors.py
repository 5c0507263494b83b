"""Finding the compressors in an FMU by the names of its variables."""

from dataclasses import dataclass

from surgelab.fmi.description import Description

# Flow, pressure, and the candidates for the characteristic's pressure at that flow.
_PLANT_NAMES = (("phi", "psi", ("psi_e", "psi_c")), ("w", "p", ("p_c",)))
_STALL_NAMES = ("J_mean", "J")
_UNITS_OF_TIME = {"s", "Hz", "1/s", "s-1", "kg/s", "rad/s"}


@dataclass(frozen=True)
class Compressor:
    """The variables of one component that show a compressor's state."""

    component: str
    flow: str
    pressure: str
    characteristic: str | None = None
    stall: str | None = None

    @property
    def recorded(self) -> list[str]:
        return [name for name in (self.flow, self.pressure, self.stall) if name]

    def signal(self, variable: str) -> str:
        return f"{self.component}.{variable}"


def find_compressors(component: str, description: Description) -> list[Compressor]:
    varying = {name for name, each in description.variables.items() if not each.is_parameter}
    ducts = [name.removesuffix("dp_c") for name in description.variables if name.endswith(".dp_c")]
    parts = [Compressor(component, f"{duct}m_flow", f"{duct}dp", f"{duct}dp_c") for duct in ducts]
    parts = [part for part in parts if varying.issuperset(part.recorded)]
    for flow, pressure, characteristics in _PLANT_NAMES:
        characteristic = next((name for name in characteristics if name in varying), None)
        # `w` and `p` are too common as names to count without a characteristic.
        if (
            {flow, pressure} <= varying
            and len(parts) < 2
            and (characteristic or (flow == "phi" and not parts))
        ):
            stall = next((name for name in _STALL_NAMES if name in varying), None)
            return [Compressor(component, flow, pressure, characteristic, stall)]
    return parts


def time_unit(description: Description, compressors: list[Compressor]) -> str:
    """Seconds, except for a dimensionless compressor model with no quantity that depends on seconds."""
    dimensionless = any(description.variables[each.flow].unit in ("", "1") for each in compressors)
    # Compilers take time for seconds, and mark it and the derivatives so.
    declared = (each for name, each in description.variables.items() if not name.startswith(("der(", "time")))
    timed = any(each.unit in _UNITS_OF_TIME for each in declared)
    return "" if dimensionless and not timed else "s"
