"""Loops over vectors and fields of constant records, in the longer forms that Rumoca takes."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from surgelab.compiler.embedded.frontend.faults import unsupported
from surgelab.compiler.embedded.frontend.outline import Clause
from surgelab.compiler.embedded.frontend.tokens import Token, closing, compose, split


def over_ranges(loop: Clause, is_type: Callable[[str], bool]) -> list[Clause]:
    """A for-equation with one iterator: unrolled if over a list, by index if over a vector."""
    head, body = loop.branches[0]
    name, place, values = head[0].text, head[0].place, head[2:]
    if not values:
        raise unsupported(f"a loop that does not give the range of {name}", place)
    if values[0].text == "{" and closing(values, 0) == len(values) - 1:
        if len(split(values[1:-1], "for")) > 1:
            return [loop]
        return [_with(clause, name, value) for value in split(values[1:-1]) for clause in body]
    if all(token.kind == "name" or token.text == "." for token in values) and not is_type(values[-1].text):
        element = compose(place, values, f"[{name}]")
        indices = compose(place, f"{name} in 1:size(", values, ", 1)")
        return [Clause(loop.tokens, [(indices, [_with(clause, name, element) for clause in body])])]
    return [loop]


def _with(clause: Clause, name: str, value: Sequence[Token]) -> Clause:
    def replaced(tokens: Sequence[Token]) -> list[Token]:
        result: list[Token] = []
        depth = 0
        for before, token, after in zip([None, *tokens], tokens, [*tokens[1:], None], strict=False):
            depth += (token.text == "(") - (token.text == ")")
            follower = after.text if after else ""
            if token.text == name and follower == "in":
                raise unsupported(f"two nested iterators that are both named {name}", token.place)
            is_other = (before and before.text == ".") or (depth and follower == "=")
            if token.text != name or is_other:
                result.append(token)
            else:
                words = " ".join(each.text for each in value)
                result += compose(token.place, words if len(value) == 1 else f"({words})")
        return result

    return Clause(
        replaced(clause.tokens),
        [(replaced(head), [_with(each, name, value) for each in body]) for head, body in clause.branches],
    )


def through_copies(
    tokens: Sequence[Token], records: Mapping[str, str], own: set[str], numbers: Iterator[int]
) -> tuple[list[Token], list[Token]]:
    """`Gases.air.R` as `copy.R`, and the declarations of such copies.

    `records` gives the class of each constant record by its name; `own` are names that mean something else.
    """
    result: list[Token] = []
    copies: dict[str, str] = {}
    declarations: list[Token] = []
    start = 0
    for token, after in zip(tokens, [*tokens[1:], None], strict=False):
        if token.kind == "name" and not (result and result[-1].text == "."):
            start = len(result)
        result.append(token)
        if token.text in records and after and after.text == ".":
            path = result[start:]
            written = "".join(each.text for each in path)
            if path[0].text in own or any(each.text == "]" for each in path):
                continue
            if written not in copies:
                copies[written] = f"surgelab_record{next(numbers)}"
                declarations += compose(
                    token.place, f"constant {records[token.text]} {copies[written]} =", path, ";"
                )
            result[start:] = compose(token.place, copies[written])
    return result, declarations
