"""Mass flow estimated from pressures."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from surgelab.blocks import ops
from surgelab.blocks.base import Input, Output, State, Step, parameter
from surgelab.blocks.drive.ports import requiring
from surgelab.blocks.drive.rig_model import RPM, RigModel
from surgelab.errors import InputError

_ORDERS_THAT_USE = {
    **dict.fromkeys(("k_map", "k_throttle"), (2, 3)),
    **dict.fromkeys(("k_load", "k_speed", "c4", "gain_omega", "map_speed"), (3,)),
}


class MassFlowObserver(RigModel):
    """Reduced and full-order observers for the compressor's mass flow (Bøhagen 2007, Props. 4.1 to 4.7).

    With k1 = c_p^2 / V_p, k2 = A_c / (L_c + L_cd), ep = p_hat - p and eo = omega_hat - omega:

    order 1:  w_hat = chi - c_o p,  chi' = k2 (p_c_hat - p) + c_o k1 (w_hat - w_t(p))
    order 2:  p_hat' = k1 (w_hat - w_t(p_hat + k_throttle ep)) + gain[1] ep
              w_hat' = k2 (p_c_hat - p_hat) + gain[2] ep
    order 3:  also omega_hat' = (tau_d - k_c |w_hat + k_load ep| s - k_f omega_hat) / J
                                + k_omega eo - c4 (s^3 - omega^3),  s = omega_hat + k_speed eo

    p_c_hat is the input p_c, or the map at the flow w_hat + k_map ep.
    """

    inputs = (
        Input("p", "Pa", "Plenum pressure"),
        Input("opening", "%", "Throttle opening"),
        Input("p_c", "Pa", 'Pressure of the compressor map; only for map "measured"', default=0.0),
        Input("omega", "rad/s", 'Impeller speed; only for map "model" and order 3', default=0.0),
        Input("tau_d", "N.m", "Drive torque, held until the next sample; only for order 3", default=0.0),
    )
    outputs = (
        Output("w_hat", "kg/s", "Estimate of the compressor's mass flow"),
        Output("p_hat", "Pa", "Estimate of the plenum pressure"),
        Output("p_c_hat", "Pa", "Pressure of the compressor map"),
        Output("omega_hat", "rad/s", "Estimate of the speed; below order 3, the input"),
    )

    order: Annotated[int, Field(ge=1, le=3)] = parameter(
        2, "Estimate flow (1: Props. 4.1, 4.2), also pressure (2: 4.3, 4.4), or also speed (3: 4.5 to 4.7)"
    )
    map: Literal["measured", "model"] = parameter("measured", "Where the compressor's pressure comes from")
    map_speed: Literal["measured", "estimated"] = parameter(
        "measured", "The speed in the map's model: measured (Prop. 4.6) or estimated (4.7)"
    )
    throttle: Literal["estimated", "measured"] = parameter("estimated", "The pressure in the throttle flow")
    c_o: float = parameter(-1e-5, "Gain of order 1", unit="kg/(s.Pa)")
    gain: list[float] = parameter(
        [-50.0, -1.25e-3],
        "Gains of ep on p_hat, on w_hat and, optionally, on omega_hat",
        min_length=2,
        max_length=3,
    )
    gain_omega: tuple[float, float] = parameter((0.0, 0.0), "Gains of eo on p_hat and on w_hat")
    k_omega: float = parameter(-50.0, "Gain of eo on omega_hat", unit="1/s")
    k_throttle: float = parameter(0.0, "Gain of ep on the pressure in the throttle flow", unit="1")
    k_map: float = parameter(0.0, "Gain of ep on the flow in the map", unit="kg/(s.Pa)")
    k_load: float = parameter(0.0, "Gain of ep on the flow in the load torque", unit="kg/(s.Pa)")
    k_speed: float = parameter(0.0, "Gain of eo on the speed in the nonlinear terms", unit="1")
    c4: float = parameter(0.0, "Gain of the cubic speed injection of Props. 4.5 to 4.7", unit="s/rad2")
    opening_ref: float | None = parameter(
        None, "Throttle opening when that input is not wired; `operating_point` fills it in", unit="%", ge=0
    )
    w_start: float = parameter(0.0, "Estimate of the flow at time 0", unit="kg/s")
    speed_range: tuple[float, float] = parameter(
        (10000 * RPM, 25400 * RPM), "Speeds over which the gains are checked against the map", unit="rad/s"
    )

    @model_validator(mode="after")
    def _check_choices(self) -> Self:
        if self.map_speed == "estimated" and self.map == "measured":
            raise InputError('map_speed = "estimated" needs map = "model".')
        if not 0 < self.speed_range[0] <= self.speed_range[1] < float("inf"):
            raise InputError("speed_range must be [lowest, highest], both above 0.")
        return self

    def input_ports(self) -> list[Input]:
        modelled, full = self.map == "model", self.order == 3
        p, opening, *others = super().input_ports()
        others = requiring(others, p_c=not modelled, omega=modelled or full, tau_d=full)
        return [p, replace(opening, default=self.opening_ref), *others]

    def output_ports(self) -> list[Output]:
        """No estimate waits for the torque, nor below order 3 for the speed, which a law may make from it."""
        pressures = ("p", "opening", "p_c") if self.map == "measured" else ("p", "opening")
        every = (*pressures, "omega")
        state = every if self.order == 3 else pressures
        needs = (
            state,
            state,
            every if self.map == "model" else ("p_c",),
            every if self.order == 3 else every[-1:],
        )
        ports = super().output_ports()
        return [replace(port, needs=own) for port, own in zip(ports, needs, strict=True)]

    def concerns(self, wired: Collection[str]) -> Iterator[str]:
        for name, orders in _ORDERS_THAT_USE.items():
            if self.order not in orders and getattr(self, name) != type(self).model_fields[name].default:
                yield f"{name} does nothing at order {self.order}."
        if self.k_map and self.map == "measured":
            yield 'k_map does nothing while map is "measured".'
        if self.map == "model":
            yield from self._model_concerns()
        elif self.order == 1:
            if self.c_o >= 0:
                yield "c_o < 0 does not hold (Prop. 4.1)."
        elif self.gain[0] >= 0 or self.gain[1] >= self._k2 or self._throttle_share < 0:
            yield (
                f"gain[1] < 0, gain[2] < A_c / (L_c + L_cd) = {self._k2:.3g} and k_throttle >= -1 do not all "
                f"hold, so the errors need not decay (Prop. 4.{2 * self.order - 1})."
            )
        if self.order == 3 and (self.k_omega > 0 or self.c4 < 0 or self.k_speed < -1):
            yield "k_omega <= 0, c4 >= 0 and k_speed >= -1 do not all hold (Props. 4.5 to 4.7)."

    def _model_concerns(self) -> Iterator[str]:
        """The map's rising part feeds the flow error, and the injection must outweigh it."""
        k1, (growth, omega) = self._k1, self._steepest(*self.speed_range)
        name, gain = ("c_o", self.c_o) if self.order == 1 else ("k_map", self.k_map)
        number = 2 * self.order + (self.order == 3 and self.map_speed == "estimated")
        source = "Prop. 4.2" if self.order == 1 else f"the circle criterion of Prop. 4.{number}"
        if k1 * gain + growth >= 0:
            yield (
                f"{name} < -k2 max(dp_c/dw) / k1 does not hold ({source}): {name} is {gain:g}, and the "
                f"bound is {-growth / k1:.3g} at {omega / RPM:.0f} rev/min, the worst of speed_range."
            )
        elif self.order > 1:
            # In ep and (flow error + k_map ep), the LMI asks for a stable matrix with a negative diagonal.
            own = self.gain[0] - k1 * gain
            coupling = k1 * (self.gain[1] - self._k2 + gain * own)
            if self._throttle_share or own >= 0 or own * (k1 * gain + growth) <= coupling:
                yield (
                    f'{source} does not hold: it needs throttle = "measured" and gains that solve the LMI, '
                    "as those of surgelab.design.circle_criterion_gains do."
                )

    @cached_property
    def _throttle_share(self) -> float:
        """How much of ep is in the pressure that drives the throttle flow."""
        return 0.0 if self.throttle == "measured" else 1.0 + self.k_throttle

    def start(self) -> State:
        return (0.0, self.w_start, *[0.0] * (1 + self.order + (self.order > 1)))

    def step(
        self, t: float, state: State, p: float, opening: float, p_c: float, omega: float, tau_d: float
    ) -> Step:
        """The trapezoid rule, x = carried + half x'(x), solved by two Newton steps.

        Below order 3 the first step takes the last sample's speed and gives the outputs, and the second
        puts the new speed into the state. So a speed law can read the estimate that its command feeds.
        """
        if self.order == 1:
            return self._reduced(state, p, opening, p_c, omega)
        return self._full(state, p, opening, p_c, omega, tau_d)

    def _reduced(self, state: State, p: float, opening: float, p_c: float, omega: float) -> Step:
        running, w, omega_last, carried = state
        half, k2, pole = 0.5 * self.period, self._k2, self.c_o * self._k1
        w_t, slope, estimates = self._throttle(p, opening)[0], 0.0, []
        for speed in (omega_last, omega):
            if self.map == "model":
                p_c, slope = self._map(w, speed)
            rate = k2 * (p_c - p) + pole * (w - w_t)
            miss = carried + half * rate - w - self.c_o * p
            move = running * miss / (1 - half * (pole + k2 * slope))
            w += move
            estimates.append(w)
        carried = w + self.c_o * p + half * (rate + (pole + k2 * slope) * move)
        return (1.0, w, omega, carried), (estimates[0], p, p_c + slope * move, omega)

    def _full(self, state: State, p: float, opening: float, p_c: float, omega: float, tau_d: float) -> Step:
        running, w, third, ep, carried_p, carried_w, *carried_omega = state
        half, k1, k2, share = 0.5 * self.period, self._k1, self._k2, self._throttle_share
        # The third state is the speed error at order 3, and else the last sample's speed.
        eo, speeds = (third, (omega, omega)) if self.order == 3 else (0.0, (third, omega))
        slope, estimates = 0.0, []
        for speed in speeds:
            if self.map == "model":
                shift = (1 + self.k_speed) * eo if self.map_speed == "estimated" else 0.0
                p_c, slope = self._map(w + self.k_map * ep, speed + shift)
            w_t, conductance = self._throttle(p + share * ep, opening)
            rate_p = k1 * (w - w_t) + self.gain[0] * ep + self.gain_omega[0] * eo
            rate_w = k2 * (p_c - p - ep) + self.gain[1] * ep + self.gain_omega[1] * eo
            # Half a period times the Jacobian is [[a, b], [c, d]].
            a, b = half * (self.gain[0] - k1 * share * conductance), half * k1
            c, d = half * (self.gain[1] + k2 * (slope * self.k_map - 1)), half * k2 * slope
            miss_p, miss_w = carried_p + half * rate_p - p - ep, carried_w + half * rate_w - w
            scale = running / ((1 - a) * (1 - d) - b * c)
            move_p, move_w = scale * ((1 - d) * miss_p + b * miss_w), scale * (c * miss_p + (1 - a) * miss_w)
            ep, w = ep + move_p, w + move_w
            estimates.append((w, p + ep))
            if self.order == 3:
                eo, ahead = self._speed_error(running, carried_omega[0], eo, omega, w, ep)
        carried = (
            p + ep + half * rate_p + a * move_p + b * move_w,
            w + half * rate_w + c * move_p + d * move_w,
        )
        p_c += slope * (move_w + self.k_map * move_p)
        if self.order == 2:
            return (1.0, w, omega, ep, *carried), (*estimates[0], p_c, omega)
        ahead += self.period * tau_d / self.J
        return (1.0, w, eo, ep, *carried, ahead), (*estimates[1], p_c, omega + eo)

    def _speed_error(
        self, running: float, carried: float, eo: float, omega: float, w: float, ep: float
    ) -> tuple[float, float]:
        """One Newton step on the speed equation without the drive torque, and what to carry on."""
        half, share = 0.5 * self.period, 1 + self.k_speed
        speed, load = omega + share * eo, self.k_c * ops.absolute(w + self.k_load * ep) / self.J
        friction = self.k_f / self.J
        rate = self.k_omega * eo - load * speed - friction * (omega + eo)
        rate -= self.c4 * share * eo * (speed * speed + speed * omega + omega * omega)
        if len(self.gain) == 3:
            rate += self.gain[2] * ep
        slope = self.k_omega - friction - share * (load + 3 * self.c4 * speed * speed)
        move = running * (carried + half * rate - omega - eo) / (1 - half * slope)
        return eo + move, omega + eo + move + half * (rate + slope * move)
