"""A station round a map: a design point on it, and assumed equipment of a size to match."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from surgelab.api.plant import Plant
from surgelab.compiler.obtain import obtain
from surgelab.errors import InputError
from surgelab.fmi.stepping import DEFAULT_TOLERANCE
from surgelab.fmi.values import parameter_values
from surgelab.maps.record import read_surface
from surgelab.maps.surface import Surface
from surgelab.units import to_number

_R = 8.31446261815324
_RPM = math.pi / 30
_ROOMY = 0.3
"""A speed line that reaches this far beyond its surge flow has room for a design point."""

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
    design_margin: float
    valve_capacity: float
    """Flow of the open recycle valve over the surge flow."""


def _design_speed(surface: Surface) -> float:
    """The fastest line with room, but below the top one if there is a choice."""
    omega = np.array(surface.speeds[:-1] if len(surface.speeds) > 2 else surface.speeds) * surface.omega_ref
    lines = surface.at(omega, 0.0)
    room = np.minimum(lines.last_flow / lines.surge_flow - 1, _ROOMY)
    return float(omega[room == room.max()][-1])


class _Sizer:
    """Each value is the user's if given, and those after it follow from it."""

    def __init__(self, map_path: Path, given: Mapping[str, object], compiler: str) -> None:
        self.surface = read_surface(map_path)
        built = obtain("Surge.Plants.Station", {"map": os.fspath(map_path.resolve())}, None, (), compiler)
        self._fmu = built.fmu
        self._given = parameter_values(built.fmu.description, given)
        self.settings = {name: Setting(value, "given") for name, value in given.items()}
        self.values: dict[str, float] = {}

    def choose(self, name: str, value: float, note: str, unit: str = "") -> float:
        if name in self._given:
            self.settings[name] = self.settings.pop(name)
            value = float(self._given[name])
        else:
            own = self._fmu.description.parameters[name].unit
            digits = 6 if note.startswith("from") or name in ("p_suction", "T_suction") else 3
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
            return _Point(flow, plant["compressor.ratio"], work, 1 + work / plant["suction.h"])

    def choose_design_point(self) -> tuple[_Point, _Point]:
        """And the surge point at its speed."""
        rpm = self.choose(
            "N", _design_speed(self.surface) / _RPM, "from the map: one of its speed lines", "rpm"
        )
        surge, line = self.point(rpm), self.surface.at(rpm * _RPM, 0.0)
        margin = min(0.25, 0.75 * float(line.last_flow[0] / line.surge_flow[0] - 1))
        note = f"ASSUMED: {100 * margin:.0f} % above the surge flow"
        design = self.point(rpm, self.choose("w_design", (1 + margin) * surge.flow, note, "kg/s"))
        if design.flow <= surge.flow or design.ratio <= 1:
            raise InputError(
                f"w_design: at {rpm:g} rpm, {design.flow:.4g} kg/s is no design point. It must lie above the "
                f"surge flow, {surge.flow:.4g} kg/s, and the compressor must still raise the pressure."
            )
        note = "from the map, at the values above"
        self.choose("p_discharge", design.ratio * self.values["p_suction"], note, "bar")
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
        choose("J", inertia, "ASSUMED: a trip halves the speed in about 8 s", "kg.m2")
        choose("overload", 1.3, "ASSUMED: greatest torque over design torque")
        choose("dp_flow_design", min(25e3, 0.01 * p1), "ASSUMED: the flow element at the design point", "kPa")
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
            flow = values["dp_flow_design"] * (point.flow / values["w_design"]) ** 2 / values["p_suction"]
            if not line or head > 1.001 * line[-1][0]:
                line.append((float(f"{head:.5g}"), float(f"{flow:.5g}")))
        return line


def size_station(map_path: Path, given: Mapping[str, object], compiler: str = "auto") -> Sizing:
    """`given` holds the plant's parameters that the user knows."""
    sizer = _Sizer(map_path, given, compiler)
    sizer.choose_gas()
    design, surge = sizer.choose_design_point()
    sizer.choose_equipment(design, surge)
    margin, capacity = design.flow / surge.flow - 1, max(sizer.values["cold.Cv"] / sizer.cv_for(surge), 1.0)
    return Sizing(sizer.settings, sizer.values, sizer.surge_line(), surge.sigma, margin, capacity)
