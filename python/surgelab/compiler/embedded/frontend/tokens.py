"""Modelica text as tokens that remember their file and line."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from surgelab.compiler.embedded.frontend.faults import Place, invalid

_TOKEN = re.compile(
    r"""(?P<blank>\s+|//[^\n]*|/\*.*?\*/)
    |(?P<name>[A-Za-z_][A-Za-z0-9_]*|'(?:[^'\\\n]|\\.)+')
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |(?P<string>"[^"\\]*(?:\\.[^"\\]*)*")
    |(?P<sign>:=|<=|>=|==|<>|\.[-+*/^]|(?!/\*)[-+*/^=<>()\[\]{},;:.])
    |(?P<stray>/\*|.)""",
    re.VERBOSE | re.DOTALL,
)
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


@dataclass(slots=True, eq=False)
class Token:
    kind: str
    text: str
    place: Place
    inner: Sequence["Token"] = ()
    """What stands between the brackets of an annotation, which is one token."""


def tokenize(text: str, file: str) -> list[Token]:
    tokens: list[Token] = []
    opened: list[int] = []
    place = Place(file, 1)
    for match in _TOKEN.finditer(text):
        kind, word = match.lastgroup or "", match.group()
        if kind == "stray":
            cause = {'"': "a string is never closed", "/*": "a comment is never closed"}
            raise invalid(f"syntax error: {cause.get(word, f'unexpected character {word!r}')}.", place)
        if kind != "blank":
            tokens.append(Token(kind, word, place))
        if kind == "sign":
            _pair_brackets(tokens, opened)
        elif "\n" in word:
            place = Place(file, place.line + word.count("\n"))
    if opened:
        raise _unclosed(tokens[opened[-1]])
    return tokens


def _pair_brackets(tokens: list[Token], opened: list[int]) -> None:
    last = tokens[-1]
    if last.text in _CLOSERS:
        opened.append(len(tokens) - 1)
    elif last.text in _CLOSERS.values():
        if not opened:
            raise invalid(f"syntax error: unexpected `{last.text}`.", last.place)
        start = opened.pop()
        if _CLOSERS[tokens[start].text] != last.text:
            raise _unclosed(tokens[start])
        if start and tokens[start - 1].text == "annotation":
            tokens[start - 1].inner = tokens[start + 1 : -1]
            del tokens[start:]


def _unclosed(bracket: Token) -> Exception:
    return invalid(f"syntax error: this `{bracket.text}` is never closed.", bracket.place)


def compose(place: Place, *parts: str | Sequence[Token]) -> list[Token]:
    """Existing tokens, joined by new text that counts as written at `place`."""
    tokens: list[Token] = []
    for part in parts:
        if isinstance(part, str):
            tokens += [Token(match.lastgroup or "", match.group(), place) for match in _words(part)]
        else:
            tokens += part
    return tokens


def _words(text: str) -> Iterator[re.Match[str]]:
    return (match for match in _TOKEN.finditer(text) if match.lastgroup != "blank")


def outermost(tokens: Sequence[Token], start: int = 0) -> Iterator[int]:
    """The positions from `start` on that lie in no further brackets, up to the end of the present ones."""
    depth = 0
    for position in range(start, len(tokens)):
        text = tokens[position].text
        if text in (")", "]", "}"):
            depth -= 1
        if depth <= 0:
            yield position
        if depth < 0:
            return
        if text in _CLOSERS:
            depth += 1


def closing(tokens: Sequence[Token], opening: int) -> int:
    return list(outermost(tokens, opening + 1))[-1]


def split(tokens: Sequence[Token], separator: str = ",") -> list[Sequence[Token]]:
    cuts = [position for position in outermost(tokens) if tokens[position].text == separator]
    return [tokens[a + 1 : b] for a, b in zip([-1, *cuts], [*cuts, len(tokens)], strict=True)]


def joined(parts: Sequence[Sequence[Token]]) -> list[Token]:
    return [token for part in parts if part for token in compose(part[0].place, ",", part)][1:]


def dotted_names(tokens: Sequence[Token]) -> list[str]:
    """Every name such as `a.b.c`, without its subscripts."""
    names = []
    for start, token in enumerate(tokens):
        if token.kind != "name" or (start and tokens[start - 1].text == "."):
            continue
        parts, position = [token.text], start + 1
        while position + 1 < len(tokens) and tokens[position].text in (".", "["):
            if tokens[position].text == "[":
                position = closing(tokens, position) + 1
            else:
                parts.append(tokens[position + 1].text)
                position += 2
        names.append(".".join(parts))
    return names


def arguments(tokens: Sequence[Token], name: str) -> Sequence[Token]:
    """What stands inside `name(...)`, or after `name =`, in a list of modifiers."""
    for entry in split(tokens):
        if len(entry) > 2 and entry[0].text == name:
            return entry[2:-1] if entry[1].text == "(" else entry[2:]
    return ()


def unquote(token: Token) -> str:
    return re.sub(r"\\(.)", lambda match: _ESCAPES.get(match[1], match[1]), token.text[1:-1])
