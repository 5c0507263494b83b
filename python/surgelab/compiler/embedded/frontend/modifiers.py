"""Putting modifiers into a form from which Rumoca loses none."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from surgelab.compiler.embedded.frontend.faults import invalid
from surgelab.compiler.embedded.frontend.outline import Element
from surgelab.compiler.embedded.frontend.tokens import Token, closing, compose, joined, split


def nest_modifiers(modifiers: Sequence[Token]) -> list[Token]:
    """`a.b = 1, a.c = 2` as `a(b = 1, c = 2)`, the only form that Rumoca takes in an `extends`."""
    groups: dict[str, list[Sequence[Token]]] = {}
    for number, entry in enumerate(filter(None, split(modifiers))):
        at = modified_position(entry)
        follower = entry[at + 1].text if at + 1 < len(entry) else ""
        if follower == ".":
            groups.setdefault(entry[at].text, [entry[at : at + 1]]).append([*entry[:at], *entry[at + 2 :]])
        elif follower == "(" and not at and closing(entry, 1) == len(entry) - 1:
            groups.setdefault(entry[0].text, [entry[:1]]).append(entry[2:-1])
        elif follower == "(" and entry[at].text not in ("redeclare", "replaceable"):
            end = closing(entry, at + 1)
            groups[str(number)] = [[*entry[: at + 2], *nest_modifiers(entry[at + 2 : end]), *entry[end:]]]
        else:
            groups[str(number)] = [entry]
    return joined(
        [
            compose(head[0].place, head, "(", nest_modifiers(joined(inner)), ")") if inner else head
            for head, *inner in groups.values()
        ]
    )


def modified_position(entry: Sequence[Token]) -> int:
    return next((at for at, token in enumerate(entry) if token.text not in ("each", "final")), 0)


class _Entry(NamedTuple):
    name: str
    head: Sequence[Token]
    inner: Sequence[Token]
    rest: Sequence[Token]


def _entry(tokens: Sequence[Token]) -> _Entry:
    at = modified_position(tokens)
    if tokens[at].text in ("redeclare", "replaceable"):
        element = Element(tokens)
        if element.is_class_head() or not element.components():
            return _Entry("", tokens, (), ())
        at = tokens.index(element.components()[0][0])
    name, end = tokens[at].text, at + 1
    if end < len(tokens) and tokens[end].text == "[":
        end = closing(tokens, end) + 1
    if end < len(tokens) and tokens[end].text == "(":
        return _Entry(
            name, tokens[:end], tokens[end + 1 : closing(tokens, end)], tokens[closing(tokens, end) + 1 :]
        )
    return _Entry(name, tokens[:end], (), tokens[end:])


def merge_modifiers(outer: Sequence[Token], inner: Sequence[Token], keep_others: bool = True) -> list[Token]:
    """Nested modifiers, of which the outer win. Those only in `inner` are left out unless `keep_others`."""
    below = {
        entry.name: (entry, tokens) for tokens in split(inner) if tokens and (entry := _entry(tokens)).name
    }
    merged: list[Sequence[Token]] = []
    for tokens in filter(None, split(outer)):
        top = _entry(tokens)
        if top.name not in below:
            merged.append(tokens)
            continue
        bottom, _ = below.pop(top.name)
        if any(token.text == "final" for token in bottom.head):
            raise invalid(f"{top.name} is final, and cannot be modified.", tokens[0].place)
        is_bound = bool(top.rest) and top.rest[0].text in ("=", ":=")
        redeclared = any(token.text == "redeclare" for token in bottom.head) and len(top.head) < 3
        inside = merge_modifiers(top.inner, bottom.inner)
        head = bottom.head if redeclared or (not is_bound and bottom.rest) else top.head
        brackets = compose(tokens[0].place, "(", inside, ")") if inside else []
        merged.append([*head, *brackets, *(top.rest if is_bound else bottom.rest)])
    return joined([*merged, *(tokens for _, tokens in below.values() if keep_others)])


def merge_declared(outer: Sequence[Token], declared: Mapping[str, Sequence[Token]]) -> list[Token]:
    """Rumoca merges these with the modifiers in each component's declaration, but only one level deep."""
    merged = []
    for tokens in filter(None, split(outer)):
        entry = _entry(tokens)
        if entry.inner and declared.get(entry.name) and len(entry.head) < 3:
            inside = merge_modifiers(entry.inner, nest_modifiers(declared[entry.name]), keep_others=False)
            tokens = compose(tokens[0].place, entry.head, "(", inside, ")", entry.rest)
        merged.append(tokens)
    return joined(merged)
