"""Writing classes out for Rumoca, reworded where it would lose or refuse valid Modelica.

Rumoca hands out a flat model only after its own back end has accepted it, and that back end is narrower
than ours. What it refuses is therefore carried past it in a form that `reader` turns back.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count

from surgelab.compiler.embedded.frontend.outline import Class, Clause, Element, Section
from surgelab.compiler.embedded.frontend.tokens import Token, closing, compose, outermost, split

DERIVATIVE_ORDER = 918273645
"""`smooth` of this order stands for `der` of an expression."""
FUNCTION_BODY = "surgelab_body"
"""The local function that holds the true algorithm of a shielded one."""
STATEMENT = "surgelab statement "
"""Starts the message of an assert that stands for a piece of a model's algorithm."""


@dataclass
class Writer:
    shielded_functions: set[str] = field(default_factory=set)
    shield_algorithms: bool = False
    _numbers: Iterator[int] = field(default_factory=count)

    def write(self, definition: Class) -> list[Token]:
        tokens = self._class(definition)
        return _reword_derivatives([token for token in tokens if token.text != "annotation"])

    def _class(self, definition: Class) -> list[Token]:
        place = definition.head[0].place
        body = [token for item in definition.items for token in self._item(item, definition)]
        if definition.kind == "function":
            body = _reword_ends(body)
            if definition.name in self.shielded_functions and any(definition.clauses):
                body = self._shield_function(definition, body)
        return compose(place, definition.head, body, definition.tail, ";")

    def _item(self, item: Class | Element | Section, owner: Class) -> list[Token]:
        if isinstance(item, Class):
            return self._class(item)
        if isinstance(item, Element):
            first = item.tokens[0]
            ending = "" if first.text in ("public", "protected", "annotation") else ";"
            return compose(first.place, item.tokens, ending)
        place = item.keywords[0].place
        if not item.is_algorithm:
            return compose(place, item.keywords, *(_equation(clause) for clause in item.clauses))
        if owner.kind == "function" or not self.shield_algorithms:
            return compose(place, item.keywords, _clauses(item.clauses))
        whole = Clause(item.keywords, [((), item.clauses)])
        return compose(place, "equation", _as_asserts([whole], (), self._numbers))

    def _shield_function(self, function: Class, body: list[Token]) -> list[Token]:
        """Rumoca neither judges a function that only a dead branch calls, nor evaluates an external one."""
        declarations = [t for element in function.elements for t in self._item(element, function)]
        inputs, outputs = (
            ",".join(part[0].text for e in function.elements if e.has_prefix(side) for part in e.components())
            for side in ("input", "output")
        )
        if not outputs:
            return body
        results = f"({outputs})" if "," in outputs else outputs
        return compose(
            function.head[0].place,
            _reword_ends(declarations),
            f"protected function {FUNCTION_BODY}",
            body,
            f"end {FUNCTION_BODY}; pure function surgelab_opaque",
            _reword_ends(declarations),
            f'external "C" surgelab_opaque({outputs}); end surgelab_opaque;',
            f"algorithm if false then {results} := {FUNCTION_BODY}({inputs});",
            f"else {results} := surgelab_opaque({inputs}); end if;",
        )


def _clauses(clauses: Sequence[Clause]) -> list[Token]:
    tokens: list[Token] = []
    for clause in clauses:
        place, keyword = clause.tokens[0].place, clause.keyword
        if not clause.branches:
            tokens += compose(place, clause.tokens, ";")
            continue
        opener = "loop" if keyword in ("for", "while") else "then"
        for number, (head, body) in enumerate(clause.branches):
            start = compose(place, f"else{keyword}") if number else clause.tokens
            tokens += compose(place, start, head, opener) if head or not number else compose(place, "else")
            tokens += _clauses(body)
        tokens += compose(place, f"end {keyword};")
    return tokens


def _assert_arguments(clause: Clause) -> list[Sequence[Token]]:
    """Condition, message and perhaps level, whether given by position or by name."""
    given = split(clause.tokens[2 : closing(clause.tokens, 1)])
    named = {part[0].text: part[2:] for part in given if len(part) > 1 and part[1].text == "="}
    positional = given[: len(given) - len(named)]
    return positional + [named[key] for key in ("condition", "message", "level") if key in named]


def _is_assert(clause: Clause) -> bool:
    return clause.keyword == "assert" and len(clause.tokens) > 3 and clause.tokens[1].text == "("


def _equation(clause: Clause) -> list[Token]:
    """Rumoca drops an assert inside an if-equation, so the conditions move into the assert."""
    if not any(part.keyword == "if" and any(map(_is_assert, part.walk())) for part in clause.walk()):
        return _clauses([clause])
    return _clauses([*_without_asserts([clause]), *_guarded_asserts([clause], "", ())])


def _without_asserts(clauses: Sequence[Clause]) -> list[Clause]:
    return [
        Clause(clause.tokens, [(head, _without_asserts(body)) for head, body in clause.branches])
        for clause in clauses
        if not all(_is_assert(part) for part in clause.walk() if not part.branches)
    ]


def _guarded_asserts(clauses: Sequence[Clause], closers: str, guard: Sequence[Token]) -> Iterator[Clause]:
    for clause in clauses:
        place = clause.tokens[0].place
        if _is_assert(clause):
            condition, *rest = _assert_arguments(clause)
            others = [token for part in rest for token in compose(place, ",", part)]
            yield Clause(compose(place, "assert(", guard, "(", condition, ")", closers, others, ")"))
        elif clause.keyword == "if":
            earlier = guard
            for head, body in clause.branches:
                if head:
                    inside = compose(place, earlier, "if", head, "then (")
                    yield from _guarded_asserts(body, f") else true {closers}", inside)
                    earlier = compose(place, earlier, "if", head, "then true else")
                else:
                    yield from _guarded_asserts(body, closers, earlier)
        elif clause.branches and (body := list(_guarded_asserts(clause.branches[0][1], closers, guard))):
            yield Clause(clause.tokens, [(clause.branches[0][0], body)])


def _as_asserts(clauses: Sequence[Clause], path: Sequence[Token], numbers: Iterator[int]) -> list[Token]:
    """Statements as a row of asserts, in which Rumoca resolves the names and unrolls the for-loops.

    It unrolls each assert by itself, so a message starts `kind loop:pass ... number|` to restore the order.
    """
    tokens: list[Token] = []

    def mark(kind: str, condition: str | Sequence[Token] = "true", *rest: str | Sequence[Token]) -> None:
        label = compose(place, f'"{STATEMENT}{kind}"', path, f'+ " {next(numbers)}|"')
        tokens.extend(compose(place, "assert(", condition, ",", label, *rest, ");"))

    for clause in clauses:
        place = clause.tokens[0].place
        for number, (head, body) in enumerate(clause.branches):
            if clause.keyword == "for":
                mark("for")
                inside = list(path)
                for iterator in split(head):
                    inside += compose(place, f'+ " {next(numbers)}:" + String(', iterator[:1], ")")
                tokens += compose(place, "for", head, "loop", _as_asserts(body, inside, numbers), "end for;")
            else:
                mark("elseif" if number else clause.keyword, head or "true")
                tokens += _as_asserts(body, path, numbers)
        if clause.branches:
            mark("end")
        elif _is_assert(clause):
            condition, message, *level = _assert_arguments(clause)
            mark("assert", condition, "+ (", message, ")", *([",", *level] if level else []))
        elif len(sides := split(clause.tokens, ":=")) == 2 and clause.keyword != "(":
            pair = compose(place, "min({", sides[0], ",", sides[1][: _description_start(sides[1])], "})")
            mark("assign", compose(place, pair, "<=", pair))
        else:
            mark("break" if clause.keyword == "break" else "call")
    return tokens


def _description_start(tokens: Sequence[Token]) -> int:
    return next((p for p in outermost(tokens) if p and tokens[p].kind == "string"), len(tokens))


def _reword_derivatives(tokens: list[Token]) -> list[Token]:
    result = []
    for position, token in enumerate(tokens):
        result.append(token)
        if token.text == "(" and position > 1 and tokens[position - 1].text == "der":
            inside = [tokens[p] for p in outermost(tokens, position + 1)][:-1]
            plain = all(t.kind == "name" or t.text in (".", "[", "]") for t in inside)
            if (not plain or (inside[:1] and inside[0].text == "time")) and not _is_class_form(
                tokens, position
            ):
                result[-2:] = compose(token.place, f"smooth({DERIVATIVE_ORDER},")
    return result


def _is_class_form(tokens: Sequence[Token], opening: int) -> bool:
    """Whether this is `function f = der(g, x)`."""
    return any(tokens[position].text == "," for position in outermost(tokens, opening + 1))


def _reword_ends(tokens: list[Token]) -> list[Token]:
    """Rumoca cannot resolve `end` in the subscripts of a function."""
    result = []
    brackets: list[tuple[int, list[int]]] = []
    for position, token in enumerate(tokens):
        if token.text in ("(", "[", "{"):
            brackets.append((position, []))
        elif token.text in (")", "]", "}"):
            brackets.pop()
        elif token.text == "," and brackets:
            brackets[-1][1].append(position)
        elif token.text == "end":
            subscripts = [b for b in brackets if tokens[b[0]].text == "[" and tokens[b[0] - 1].kind == "name"]
            if subscripts:
                opening, commas = subscripts[-1]
                start = opening - 1
                while tokens[start - 1].text == "." and tokens[start - 2].kind == "name":
                    start -= 2
                result += compose(token.place, "size(", tokens[start:opening], f", {len(commas) + 1})")
                continue
        result.append(token)
    return result
