"""A station round a map: a design point on it, and assumed equipment of a size to match."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from surgelab.api.plant import Plant
from surgelab.compiler.obtain import obtain
from surgelab.errors import InputError, SimulationError, warn
from surgelab.fmi.stepping import DEFAULT_TOLERANCE
from surgelab.fmi.values import parameter_values
from surgelab.maps.record import read_surface
from surgelab.maps.surface import Array, Surface
from surgelab.units import to_number

_R = 8.31446261815324
_RPM = math.pi / 30
_ROOMY = 0.05, 0.3
"""A speed line that reaches these margins, at equal speed and at equal head, has room for a design point."""

# Molar mass, ratio of the heat capacities, compressibility, pressure and temperature.
_AIR = 0.0289647, 1.4, 1.0, 101325.0, 288.15
_NATURAL_GAS = 0.0185, 1.3, 0.92, 40e5, 303.15


class Setting(NamedTuple):
    value: object
    """As the scenario file has it."""
    note: str


class _Point(NamedTuple):
    flow: float
    ratio: float
    work: float
    heating: float
    """Discharge over suction temperature."""
    dp_flow: float

    @property
    def sigma(self) -> float:
        return math.log(self.heating) / math.log(self.ratio)


@dataclass(frozen=True)
class Sizing:
    plant: dict[str, Setting]
    values: dict[str, float]
    """The plant's real parameters, in its units."""
    surge_line: list[tuple[float, float]]
    sigma: float
    dp_flow: float
    """At the design point."""
    design_margin: float
    """At equal head."""
    steep: bool
    valve_capacity: float
    """Flow of the open recycle valve over the surge flow."""


def _margins_along(surface: Surface, rpm: float) -> Array:
    """From surge to the end of a speed line: at equal speed, and at equal head, as the controller has it."""
    line = surface.at(rpm * _RPM, 0.0)
    flows = np.linspace(line.surge_flow[0], line.last_flow[0], 200)
    speeds = np.linspace(0.01, 1, 100) * rpm * _RPM
    surge_flows = surface.at(speeds, 0.0).surge_flow
    surge_heads = np.maximum.accumulate(surface.at(speeds, surge_flows).head)
    at_equal_head = np.interp(surface.at(rpm * _RPM, flows).head, surge_heads, surge_flows)
    return np.array([flows / flows[0] - 1, np.maximum.accumulate(flows / at_equal_head - 1)])


def _usual_margin(surface: Surface, rpm: float) -> float:
    """At equal speed. It is small on the steep lines of an axial machine."""
    at_speed, at_head = _margins_along(surface, rpm)
    return min(0.25, float(np.interp(min(0.75 * at_head[-1], 0.35), at_head, at_speed)))


def _design_speed(surface: Surface) -> float:
    """The fastest line with room, but below the top one if there is a choice."""
    rpm = (
        np.array(surface.speeds[:-1] if len(surface.speeds) > 2 else surface.speeds)
        * surface.omega_ref
        / _RPM
    )
    room = np.minimum(np.min([_margins_along(surface, each)[:, -1] / _ROOMY for each in rpm], axis=1), 1)
    return float(rpm[room == room.max()][-1])


class _Sizer:
    """Each value is the user's if given, and those after it follow from it."""

    def __init__(self, map_path: Path, given: Mapping[str, object], compiler: str) -> None:
        self.surface = read_surface(map_path)
        built = obtain("Surge.Plants.Station", {"map": os.fspath(map_path.resolve())}, None, (), compiler)
        self._fmu = built.fmu
        self._given = parameter_values(built.fmu.description, given)
        self.settings = {name: Setting(value, "given") for name, value in given.items()}
        self.values: dict[str, float] = {}

    def choose(self, name: str, value: float, note: str, unit: str = "", digits: int = 3) -> float:
        if name in self._given:
            self.settings[name] = self.settings.pop(name)
            value = float(self._given[name])
        else:
            own = self._fmu.description.parameters[name].unit
            digits = 6 if note.startswith("from") or name in ("p_suction", "T_suction") else digits
            number = f"{to_number(f'{value} {own}', unit) if unit else value:.{digits}g}"
            self.settings[name] = Setting(f"{float(number):g} {unit}" if unit else float(number), note)
            value = to_number(self.settings[name].value, own)
        self.values[name] = value
        return value

    def choose_gas(self) -> None:
        surface = self.surface
        gas = "air" if surface.by_ratio or surface.by_mass else "natural gas"
        molar_mass, kappa, z, pressure, temperature = _AIR if gas == "air" else _NATURAL_GAS

        def stated(name: str, value: float, otherwise: float, unit: str = "", why: str = gas) -> float:
            return self.choose(name, value or otherwise, "from the map" if value else f"ASSUMED: {why}", unit)

        molar_mass = stated("gas.molar_mass", surface.molar_mass, molar_mass, "g/mol")
        stated("gas.kappa", surface.kappa, kappa)
        z = stated("gas.Z", surface.Z, z)
        temperature = stated("T_suction", surface.T_suction, temperature, "degC", "also the coolant's")
        why = "absolute"
        if surface.by_power and not surface.by_mass:
            # Power against volume flow holds for one density only.
            density = 0.82 / max(surface.efficiencies[-1][1:-1])
            pressure = density * (1 if surface.by_ratio else z * _R * temperature / molar_mass)
            why = "with this gas, it makes the map's power 82 % efficient at best"
        stated("p_suction", surface.p_suction, pressure, "bar", why)

    def point(self, rpm: float, flow: float | None = None) -> _Point:
        """Read off the plant itself; by default on the surge line."""
        values = self.values
        parameters = {**self._given, **values, "N": rpm, "w_design": flow or 1.0, "from_rest": False}
        parameters |= {"p_discharge": 1e10, "T_discharge": 2 * values["T_suction"]}
        with Plant(self._fmu, parameters, "auto", DEFAULT_TOLERANCE) as plant:
            if flow is None:
                return self.point(rpm, plant["compressor.m_flow_surge"])
            work = plant["compressor.dh"]
            return _Point(
                flow, plant["compressor.ratio"], work, 1 + work / plant["suction.h"], plant["dp_flow"]
            )

    def _usual_flow(self, rpm: float) -> float:
        return (1 + _usual_margin(self.surface, rpm)) * self.point(rpm).flow

    def _meeting_discharge(self, point_at: Callable[[float], _Point], low: float, high: float) -> float:
        """The speed or flow between these two that gives the user's discharge pressure."""
        from scipy.optimize import brentq

        wanted, p1 = float(self._given["p_discharge"]), self.values["p_suction"]
        least, most = sorted(point_at(each).ratio * p1 for each in (low, high))
        if not least <= wanted <= most:
            raise InputError(
                f"p_discharge: with this gas and suction state, the map gives {max(least, p1) / 1e5:.4g} to "
                f"{most / 1e5:.4g} bar, not {wanted / 1e5:.4g} bar."
            )
        return float(brentq(lambda each: point_at(each).ratio * p1 - wanted, low, high, rtol=1e-8))

    def _choose_speed(self) -> float:
        flow, top = float(self._given.get("w_design", 0)), self.surface.omega_ref / _RPM
        first, last = self.surface.speeds[0] * top, self.surface.speeds[-1] * top
        slowest, fastest = 0.9 * first, 1.05 * last
        if "N" in self._given or "p_discharge" not in self._given:
            rpm = self.choose("N", _design_speed(self.surface), "from the map: a speed line", "rpm")
            if not slowest <= rpm <= fastest:
                warn(
                    f"N: {rpm:g} rpm lies outside the map's speed lines, {first:.6g} to {last:.6g} rpm, so "
                    "the design point rests on the fan laws alone."
                )
            return rpm
        rpm = self._meeting_discharge(lambda n: self.point(n, flow or self._usual_flow(n)), slowest, fastest)
        return self.choose("N", rpm, "from the map, for p_discharge", "rpm")

    def _choose_flow(self, rpm: float, surge: _Point) -> float:
        if "w_design" in self._given or not {"N", "p_discharge"} <= self._given.keys():
            margin = _usual_margin(self.surface, rpm)
            note = f"ASSUMED: {100 * margin:.2g} % above the surge flow at this speed"
            return self.choose("w_design", self._usual_flow(rpm), note, "kg/s", 3 if margin > 0.15 else 6)
        line = self.surface.at(rpm * _RPM, 0.0)
        last = surge.flow * float(line.last_flow[0] / line.surge_flow[0])
        flow = self._meeting_discharge(partial(self.point, rpm), surge.flow, last)
        return self.choose("w_design", flow, "from the map, for p_discharge", "kg/s")

    def choose_design_point(self) -> tuple[_Point, _Point]:
        """And the surge point at its speed. Two of speed, flow and discharge pressure give the third."""
        surge = self.point(rpm := self._choose_speed())
        design = self.point(rpm, self._choose_flow(rpm, surge))
        if design.flow <= surge.flow or design.ratio <= 1:
            raise InputError(
                f"w_design: at {rpm:g} rpm, {design.flow:.4g} kg/s is no design point. It must lie above the "
                f"surge flow, {surge.flow:.4g} kg/s, and the compressor must still raise the pressure."
            )
        p1, note = self.values["p_suction"], "from the map, at the values above"
        p2 = self.choose("p_discharge", mapped := design.ratio * p1, note, "bar")
        if abs(p2 - mapped) > 0.02 * (mapped - p1):
            warn(
                f"at this speed and flow the map gives {mapped / 1e5:.4g} bar, not the {p2 / 1e5:.4g} bar of "
                "p_discharge, so the studies will start elsewhere. Check the gas, or leave one value out."
            )
        self.choose("T_discharge", design.heating * self.values["T_suction"], note, "degC")
        return design, surge

    def choose_equipment(self, design: _Point, surge: _Point) -> None:
        values, choose = self.values, self.choose
        p1, p2 = values["p_suction"], values["p_discharge"]
        pv = values["gas.Z"] * _R * values["T_suction"] / values["gas.molar_mass"]
        loss = choose(
            "loss", min(0.02, 0.055 * (1 - p1 / p2)), "ASSUMED: share lost in feed, cooler, check valve"
        )
        header = p2 * (1 - loss) ** 2
        choose(
            "p_delivery",
            header - 0.2 * (header - p1),
            "ASSUMED: the outlet valve takes a fifth of the rise",
            "bar",
        )
        inflow, outflow = design.flow * pv / p1, design.flow * pv * design.heating / p2
        for name, seconds, flow, where in (
            ("V_suction", 3, inflow, "before the compressor"),
            ("V_discharge", 0.5, outflow, "compressor to cooler"),
            ("V_cooled", 0.5, outflow, "cooler to check and recycle valves"),
            ("V_header", 2, outflow, "check valve to outlet valve"),
        ):
            choose(name, seconds * flow, f"ASSUMED: {seconds:g} s of flow, {where}", "m3")
        area = choose("A", inflow / 25, "ASSUMED: duct area, for 25 m/s at suction", "m2")
        choose("L", 100 * math.sqrt(area), "ASSUMED: duct length", "m")
        choose("effectiveness", 0.9, "ASSUMED: of the cooler")
        choose("t_outlet", 10, "ASSUMED: stroke time of the outlet valve", "s")
        inertia = 8 * design.flow * design.work / (values["N"] * _RPM) ** 2
        choose("J", inertia, "ASSUMED: a trip halves the speed in 8 s; many trains are faster", "kg.m2")
        # An axial machine takes more torque towards surge.
        overload = max(1.3, 1.15 * surge.flow * surge.work / (design.flow * design.work))
        choose("overload", overload, "ASSUMED: greatest torque over design torque")
        meter = design.flow * math.sqrt(pv / (2 * p1 * min(25e3, 0.01 * p1)))
        choose("A_meter", meter, "the flow element; the controller's surge line holds for this one", "m2")
        choose("cold.Cv", 2 * self.cv_for(surge), "ASSUMED: passes twice the surge flow")
        choose("cold.t_open", 0.7, "ASSUMED: stroke time", "s")
        choose("cold.t_close", 5, "ASSUMED: stroke time", "s")
        choose("hot.Cv", 0, "ASSUMED: no hot recycle valve")

    def cv_for(self, surge: _Point) -> float:
        """Of a valve that passes the surge flow. The plant's own valve is asked, so that the two agree."""
        p1 = self.values["p_suction"]
        parameters = {**self._given, **self.values, "p_discharge": surge.ratio * p1, "from_rest": False}
        with Plant(
            self._fmu, parameters | {"cold.Cv": 1.0, "cold.x_start": 1.0}, "auto", DEFAULT_TOLERANCE
        ) as plant:
            return surge.flow / float(plant["cold.m_flow"])

    def surge_line(self) -> list[tuple[float, float]]:
        """In the controller's coordinates, on each speed line and midway between."""
        values, speeds = self.values, np.array(self.surface.speeds)
        line: list[tuple[float, float]] = []
        for speed in np.unique([*speeds, *(speeds[1:] + speeds[:-1]) / 2]):
            point = self.point(float(speed) * self.surface.omega_ref / _RPM)
            if point.ratio <= 1:
                continue
            head = (point.heating - 1) / point.sigma
            flow = point.dp_flow / values["p_suction"]
            if not line or head > 1.001 * line[-1][0]:
                line.append((float(f"{head:.5g}"), float(f"{flow:.5g}")))
        return line


def size_station(map_path: Path, given: Mapping[str, object], compiler: str) -> Sizing:
    """`given` holds the plant's parameters that the user knows."""
    sizer = _Sizer(map_path, given, compiler)
    try:
        sizer.choose_gas()
        design, surge = sizer.choose_design_point()
        sizer.choose_equipment(design, surge)
    except SimulationError as error:
        raise InputError(f"these values make no station. {error}") from None
    at_speed, at_head = _margins_along(sizer.surface, sizer.values["N"])
    margin = float(np.interp(design.flow / surge.flow - 1, at_speed, at_head))
    steep = margin > 2 * (design.flow / surge.flow - 1)
    capacity = max(sizer.values["cold.Cv"] / sizer.cv_for(surge), 1.0)
    dp_flow = sizer.point(sizer.values["N"], design.flow).dp_flow
    return Sizing(
        sizer.settings, sizer.values, sizer.surge_line(), surge.sigma, dp_flow, margin, steep, capacity
    )
