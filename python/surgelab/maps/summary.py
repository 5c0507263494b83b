"""The content of `map.json`."""

from typing import Any

import numpy as np

from surgelab.maps.fitting import RPM, Fit
from surgelab.maps.misfit import rms
from surgelab.maps.record import FORMAT
from surgelab.maps.vocabulary import LABELS
from surgelab.units import pint_spelling


def lacking(fit: Fit) -> str | None:
    """The options without which the map can be fitted and drawn, but not run."""
    needs = {
        "--design-speed": fit.data.units["speed"].target == "1" and not fit.settings.design_speed,
        "--suction-pressure": fit.rise.role == "pressure" and not fit.surface.p_suction,
    }
    return " and ".join(option for option, needed in needs.items() if needed) or None


def how_read(fit: Fit) -> str:
    """Which heading was taken for what, so that a wrong choice is seen."""
    data = fit.data
    parts = [
        LABELS[role]
        + (f" from '{data.names[role]}'" if data.names.get(role) else "")
        + (f" in {data.units[role].name}" if data.units[role].name not in ("", "1") else "")
        for role in ("speed", "flow", *data.lines)
    ]
    unused = ", ".join(f"'{name}'" for name in data.unused[:12]) + ", ..." * (len(data.unused) > 12)
    text = f"Read {', '.join(parts)}{', and a surge line' if data.surge else ''}."
    return f"{text} Not used: {unused}." if unused else text


def _coefficients(fit: Fit) -> list[list[float]] | None:
    """For flows and values in the data's own units."""
    if fit.coefficients is None:
        return None
    per_flow = fit.data.units["flow"].factor ** np.arange(fit.coefficients.shape[1])
    return list((fit.coefficients * per_flow / fit.data.units[fit.rise.role].factor).tolist())


def summarize(fit: Fit) -> dict[str, Any]:
    units, role = fit.data.units, fit.rise.role
    per_flow = units["flow"].factor
    surge_flows = fit.surface.at(np.array(list(fit.lines)) * RPM, 0).surge_flow / per_flow
    lines = [
        {
            "speed_rpm": float(f"{speed:.12g}"),
            "points": len(line.flow),
            "surge_flow": float(f"{fit.surge_flows[speed] / per_flow:.12g}"),
            "fitted_surge_flow": surge_flow,
            "rms": rms(fit.residuals[role][speed]),
            "left_out_rms": rms(fit.left_out[speed].residuals) if speed in fit.left_out else None,
            "left_out_distance": fit.left_out[speed].distance if speed in fit.left_out else None,
        }
        for (speed, line), surge_flow in zip(fit.lines.items(), surge_flows.tolist(), strict=True)
    ]
    return {
        "format": FORMAT,
        "method": fit.settings.method,
        "quantity": role,
        "flow_unit": pint_spelling(units["flow"].name),
        "units": {each: pint_spelling(units[each].name) for each in fit.data.lines},
        "relative_speeds": units["speed"].target == "1" and not fit.settings.design_speed,
        "lacks": lacking(fit),
        "rms": {each: rms(*found.values()) for each, found in fit.residuals.items()},
        "speed_lines": lines,
        "coefficients": _coefficients(fit),
        "record": fit.surface.model_dump(),
    }
