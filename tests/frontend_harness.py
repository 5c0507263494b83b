"""Lowering Modelica text, and running the resulting `Equations` with CasADi and SciPy alone."""

import casadi
import numpy as np
from scipy.integrate import solve_ivp

from surgelab.compiler.embedded.frontend import lower
from surgelab.compiler.source import ModelSource


def lower_text(folder, text, name="M", **modifiers):
    path = folder / "Model.mo"
    path.write_text(text, encoding="utf-8")
    return lower(ModelSource(name, (path,), modifiers=modifiers))


def roles(equations):
    return {variable.name: variable.role for variable in equations.variables}


def column(items):
    return casadi.vertcat(casadi.SX(0, 1), *items)


class Run:
    """Each function here takes only the symbols that the contract allows, so CasADi rejects any other."""

    def __init__(self, equations, settings=None):
        self.equations = e = equations
        settings = dict(settings or {})
        given = [v for v in e.variables if v.role in ("parameter", "input")]
        self.given = [settings.pop(v.name, v.default) for v in given]
        assert not settings, f"cannot set {settings}"
        start = e.initialization
        known = [e.time, *(v.value for v in given)]
        results = [
            start.states,
            [value for _, value in start.solved],
            [a.condition for a in start.assertions],
        ]
        states, solved, checks = self._solver(known, start.loops, results)([0, *self.given])
        self.start, self.solved = states, list(solved)
        self.failed_at_start = [
            a.message for a, holds in zip(start.assertions, checks, strict=True) if not holds
        ]
        known += [symbol for symbol, _ in start.solved]
        known += [state.symbol for state in e.states] + [switch.symbol for switch in e.switches]
        results = [
            [state.derivative for state in e.states],
            [variable.value for variable in e.variables],
            [switch.update for switch in e.switches],
            [indicator for switch in e.switches for indicator in switch.indicators],
            [assertion.condition for assertion in e.assertions],
        ]
        self._evaluate = self._solver(known, e.loops, results)
        self.held = np.zeros(len(e.switches))
        self.event_times = []

    def _solver(self, known, loops, results):
        parameters = [v for v in self.equations.variables if v.role == "parameter"]
        given = [v.name for v in self.equations.variables if v.role in ("parameter", "input")]
        numbers = [self.given[given.index(v.name)] for v in parameters]
        steps = []
        for loop in loops:
            guess = casadi.Function("guess", [column(v.value for v in parameters)], [column(loop.guesses)])
            x, r = column(loop.unknowns), column(loop.residuals)
            newton = casadi.Function("newton", [x, column(known)], [r, casadi.jacobian(r, x)])
            steps.append((newton, guess(numbers).full().ravel()))
            known = [*known, *loop.unknowns]
        final = casadi.Function("final", [column(known)], [column(part) for part in results])

        def evaluate(values):
            for newton, x in steps:
                for _ in range(100):
                    residual, jacobian = newton(x, values)
                    step = np.linalg.solve(jacobian.full(), residual.full().ravel())
                    x -= step
                    if np.all(np.abs(step) <= 1e-12 * (1 + np.abs(x))):
                        break
                else:
                    raise AssertionError("Newton's method did not converge")
                values = [*values, *x]
            return [part.full().ravel() for part in final.call([values])]

        return evaluate

    def evaluate(self, time, states):
        return self._evaluate([time, *self.given, *self.solved, *states, *self.held])

    def settle(self, time, states):
        for _ in range(50):
            updates = self.evaluate(time, states)[2]
            if np.array_equal(updates, self.held):
                return
            self.held = updates
        raise AssertionError("the switches do not settle")

    def at(self, time, states=None):
        """The variables at a time and state, without integrating."""
        states = self.start if states is None else states
        self.settle(time, states)
        _, values, _, _, checks = self.evaluate(time, states)
        self.failed = [
            a.message for a, holds in zip(self.equations.assertions, checks, strict=True) if not holds
        ]
        return {v.name: value for v, value in zip(self.equations.variables, values, strict=True)}

    def until(self, stop):
        """The variables after integrating from 0, with a restart wherever an indicator changes sides."""
        time, states = 0.0, self.start
        while len(states) and time < stop:
            self.settle(time, states)
            sides = self.evaluate(time, states)[3] > 0

            def unchanged(t, x, sides=sides):
                return 1.0 if np.array_equal(self.evaluate(t, x)[3] > 0, sides) else -1.0

            unchanged.terminal = True
            result = solve_ivp(
                lambda t, x: self.evaluate(t, x)[0],
                (time, stop),
                states,
                "DOP853",
                rtol=1e-10,
                atol=1e-12,
                max_step=stop / 20,
                events=unchanged if len(sides) else None,
            )
            assert result.success, result.message
            time, states = result.t[-1], result.y[:, -1]
            if result.status == 1:
                self.event_times.append(time)
                time, states = time + 1e-11, states + 1e-11 * self.evaluate(time, states)[0]
        return self.at(stop, states)
