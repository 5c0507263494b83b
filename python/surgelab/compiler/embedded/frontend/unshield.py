"""Turning back into statements the asserts that `rewrite` makes of a model's algorithm."""

from collections import deque
from collections.abc import Sequence

from surgelab.compiler.embedded.frontend import flat
from surgelab.compiler.embedded.frontend.faults import unsupported
from surgelab.compiler.embedded.frontend.flat import Apply, Assert, Constant, Expression, Statement
from surgelab.compiler.embedded.frontend.rewrite import REFUSAL, STATEMENT

_Marks = deque[tuple[str, Assert]]


def separate_algorithms(
    asserts: Sequence[Assert], running: list[tuple[Statement, ...]], initial: list[tuple[Statement, ...]]
) -> list[Assert]:
    """Add the algorithms among `asserts` to the two lists, and return the true asserts."""
    true_asserts: list[Assert] = []
    groups: list[list[tuple[list[str], Assert]]] = []
    for item in asserts:
        text = _text(item.message)
        if text.startswith(REFUSAL):
            raise unsupported(f"{text.removeprefix(REFUSAL)}() as an equation by itself", item.place)
        if not text.startswith(STATEMENT):
            true_asserts.append(item)
            continue
        words = text.removeprefix(STATEMENT).partition("|")[0].split()
        if words[0] in ("algorithm", "initial"):
            groups.append([])
        groups[-1].append((words, item))
    for group in groups:
        marks = _in_order(group)
        (initial if marks.popleft()[0] == "initial" else running).append(_block(marks))
    return true_asserts


def _text(message: Expression) -> str:
    if isinstance(message, Apply) and message.operator in ("+", "String"):
        return "".join(map(_text, message.arguments))
    return str(message.value) if isinstance(message, Constant) else "?"


def _in_order(group: list[tuple[list[str], Assert]]) -> _Marks:
    first_seen: dict[tuple[str, ...], int] = {}

    def position(mark: tuple[list[str], Assert]) -> list[int]:
        _, *passes, number = mark[0]
        key = []
        for depth, loop_pass in enumerate(passes):
            if "?" in loop_pass:
                raise unsupported("this range of a for-loop in a model's algorithm", mark[1].place)
            rank = first_seen.setdefault(tuple(passes[: depth + 1]), len(first_seen))
            key += [int(loop_pass.partition(":")[0]), rank]
        return [*key, int(number)]

    ordered = sorted(group, key=position)
    if len({tuple(words) for words, _ in ordered}) < len(ordered):
        raise unsupported("a for-loop in a model's algorithm that takes a value twice", ordered[0][1].place)
    return deque((words[0], item) for words, item in ordered)


def _block(marks: _Marks) -> tuple[Statement, ...]:
    """The statements before the next `end` or `elseif`."""
    statements: list[Statement] = []
    while marks[0][0] not in ("end", "elseif"):
        statements.append(_statement(marks))
    return tuple(statements)


def _statement(marks: _Marks) -> Statement:
    kind, mark = marks.popleft()
    match kind, mark.condition:
        case "assign", Apply("<=", (Apply("min", (Apply("{}", (target, value)),)), _)):
            return flat.Assign(target, value, mark.place)
        case "assert", _ if isinstance(mark.message, Apply):
            return Assert(mark.condition, mark.message.arguments[1], mark.level, mark.place)
        case "break", _:
            return flat.Jump("break", mark.place)
        case "if" | "elseif" | "for" | "while", condition:
            body = _block(marks)
            if marks[0][0] == "elseif":
                return flat.Branch(condition, body, (_statement(marks),), mark.place)
            marks.popleft()
            if kind == "for":
                return flat.For((), body, mark.place)
            if kind == "while":
                return flat.While(condition, body, mark.place)
            return flat.Branch(condition, body, (), mark.place)
        case "when", _:
            raise unsupported("when-clauses", mark.place)
    raise unsupported("this statement in a model's algorithm; move the algorithm into a function", mark.place)
