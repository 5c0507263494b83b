"""The one text that Rumoca reads, and the way back from a position in it to the user's file."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from itertools import accumulate

from surgelab.compiler.embedded.frontend.faults import NOWHERE, Place
from surgelab.compiler.embedded.frontend.tokens import Token


class Document:
    def __init__(self, tokens: Sequence[Token], changed: Mapping[Token, str] | None = None) -> None:
        self.tokens = tokens
        pieces = [f"{(changed or {}).get(token, token.text)}\n" for token in tokens]
        self.text = "".join(pieces)
        self._offsets = [0, *accumulate(len(piece.encode()) for piece in pieces)]
        self._lines = [1, *(1 + count for count in accumulate(piece.count("\n") for piece in pieces))]

    def between(self, start: int, end: int) -> Sequence[Token]:
        """The tokens in a range of bytes."""
        return self.tokens[bisect_right(self._offsets, start) - 1 : bisect_left(self._offsets, end)]

    def place_of_byte(self, offset: int) -> Place:
        return self._place(bisect_right(self._offsets, offset) - 1)

    def place_of_line(self, line: int) -> Place:
        return self._place(bisect_right(self._lines, line) - 1)

    def _place(self, position: int) -> Place:
        return self.tokens[position].place if 0 <= position < len(self.tokens) else NOWHERE
