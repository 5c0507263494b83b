"""The discontinuous terms of a model, which keep their values between events."""

from collections.abc import Callable, Collection, Sequence

import casadi
from casadi import SX

from surgelab.compiler.embedded.equations import Switch
from surgelab.compiler.embedded.frontend.values import Value, as_sx, key, substitute, symbols_in


class Switches:
    def __init__(self) -> None:
        self.all: list[Switch] = []
        self._live: dict[int, SX] = {}
        self._by_text: dict[str, SX] = {}

    def relation(self, operator: str, left: Value, right: Value) -> SX:
        indicator = as_sx(left - right if operator in (">", "<=") else right - left)
        above = self._held(indicator > 0, lambda _: (indicator,))
        return above if operator in (">", "<") else casadi.logic_not(above)

    def floor(self, value: SX) -> SX:
        return self._held(casadi.floor(value), lambda held: (held - value, held + 1 - value))

    def live(self, value: Value) -> SX:
        """`value` as it would be if no term were held."""
        held = [symbol for symbol in symbols_in(value) if key(symbol) in self._live]
        return substitute([value], held, [self._live[key(symbol)] for symbol in held])[0] if held else value

    def _held(self, update: SX, indicators: Callable[[SX], tuple[SX, ...]]) -> SX:
        if update.is_constant():
            return update
        # Printing rounds numbers, so the text only proposes a twin.
        text = str(update) if casadi.n_nodes(update) < 40 else ""
        twin = self._by_text.get(text)
        if text and twin is not None and casadi.is_equal(self._update_of(twin), update, 40):
            return twin
        symbol = self._by_text[text] = SX.sym(f"switch{len(self.all) + 1}")
        self._live[key(symbol)] = self.live(update)
        self.all.append(Switch(symbol, update, indicators(symbol)))
        return symbol

    def _update_of(self, symbol: SX) -> SX:
        return self.all[int(symbol.name().removeprefix("switch")) - 1].update


def needless(switches: Sequence[Switch], steady: Collection[int]) -> list[Switch]:
    """Those that depend only on the `steady` symbols and on other switches, each after those that it uses."""
    held = {key(switch.symbol) for switch in switches}
    uses = {key(switch.symbol): set(map(key, symbols_in(switch.update))) for switch in switches}
    waiting = [s for s in switches if all(used in held or used in steady for used in uses[key(s.symbol)])]
    ordered: list[Switch] = []
    while True:
        blocked = {key(switch.symbol) for switch in waiting}
        ready = [switch for switch in waiting if not uses[key(switch.symbol)] & blocked]
        if not ready:
            return ordered
        ordered += ready
        waiting = [switch for switch in waiting if uses[key(switch.symbol)] & blocked]
