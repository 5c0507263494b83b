"""Finding the compressors in an FMU by the names of its variables."""

from collections.abc import Collection
from dataclasses import dataclass, replace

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
    """The pressure of the characteristic, where the plant has a variable for it."""
    stall: str | None = None
    speed: str | None = None
    suction: str | None = None
    """What the pressure is divided by on the map."""
    duct: str | None = None
    """The name of the library's component, whose `dp_c` and `dp` also give the characteristic."""

    @property
    def telltales(self) -> list[str]:
        """Those in which surge and stall show."""
        return [name for name in (self.flow, self.pressure, self.stall) if name]

    @property
    def recorded(self) -> list[str]:
        return self.telltales + [name for name in (self.suction, self.speed) if name]

    def signal(self, variable: str) -> str:
        return f"{self.component}.{variable}"


def _from_duct(component: str, duct: str, known: Collection[str]) -> Compressor:
    """One that works out a `ratio` is mapped by its pressure ratio, any other by its pressure rise."""
    flow, rise, speed, inlet, outlet = (
        f"{duct}.{name}" for name in ("m_flow", "dp", "omega", "port_a.p", "port_b.p")
    )
    found = Compressor(component, flow, rise, speed=speed if speed in known else None, duct=duct)
    if all(name in known for name in (f"{duct}.ratio", inlet, outlet)):
        return replace(found, pressure=outlet, suction=inlet)
    return found


def _by_plant_names(part: Compressor, description: Description) -> Compressor:
    """The same under the names of the library's plants, where the plant has them as outputs."""
    units = {name: each.unit for name, each in description.outputs.items()}
    if units.get("w") != "kg/s":
        return part
    part = replace(
        part, flow="w", speed="omega" if part.speed and units.get("omega") == "rad/s" else part.speed
    )
    if units.get("p1") == units.get("p2") == "Pa" and part.suction:
        return replace(part, pressure="p2", suction="p1")
    return replace(part, pressure="p", suction=None) if units.get("p") == "Pa" else part


def find_compressors(component: str, description: Description) -> list[Compressor]:
    varying = {name for name, each in description.variables.items() if not each.is_parameter}
    ducts = [name.removesuffix(".dp_c") for name in description.variables if name.endswith(".dp_c")]
    # OpenModelica makes a parameter of a pressure that an ambient sets, so those need not vary.
    known = description.variables
    parts = [_from_duct(component, duct, known) for duct in ducts if f"{duct}.dp" in known]
    parts = [part for part in parts if part.flow in varying]
    if len(parts) > 1:
        return parts
    if parts and parts[0].speed:
        return [_by_plant_names(parts[0], description)]
    for flow, pressure, characteristics in _PLANT_NAMES:
        characteristic = next((name for name in characteristics if name in varying), None)
        # `w` and `p` are too common as names to count without a characteristic.
        if {flow, pressure} <= varying and (characteristic or (flow == "phi" and not parts)):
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
