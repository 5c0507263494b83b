"""Writing classes out for Rumoca, reworded where it would lose or refuse valid Modelica.

Rumoca hands out a flat model only after its own back end has accepted it, and that back end is narrower
than ours. What it refuses is therefore carried past it in a form that `reader` turns back.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count

from surgelab.compiler.embedded.frontend.faults import unsupported
from surgelab.compiler.embedded.frontend.inheritance import Inheritance
from surgelab.compiler.embedded.frontend.modifiers import nest_modifiers
from surgelab.compiler.embedded.frontend.outline import Class, Clause, Element, Section
from surgelab.compiler.embedded.frontend.reword import in_order, reword_ends, reword_expressions
from surgelab.compiler.embedded.frontend.spelling_out import over_ranges, through_copies
from surgelab.compiler.embedded.frontend.tokens import Token, closing, compose, joined, outermost, split

REFUSAL = "surgelab refusal "
"""Starts the message of an assert that stands for an equation which Rumoca would drop."""
FUNCTION_BODY = "surgelab_body"
"""The local function that holds the true algorithm of a shielded one."""
STATEMENT = "surgelab statement "
"""Starts the message of an assert that stands for a piece of a model's algorithm."""


@dataclass
class Writer:
    inheritance: Inheritance
    shielded_functions: set[str] = field(default_factory=set)
    shield_algorithms: bool = False
    shield_streams: bool = False
    _numbers: Iterator[int] = field(default_factory=count)

    def write(self, definition: Class) -> list[Token]:
        tokens = self._class(definition)
        untouched = self.inheritance.all_names | (
            set() if self.shield_streams else {"inStream", "actualStream"}
        )
        return reword_expressions([token for token in tokens if token.text != "annotation"], untouched)

    def _class(self, definition: Class) -> list[Token]:
        place = definition.head[0].place
        body = self._body(definition)
        if definition.kind == "function":
            body = reword_ends(body)
            if definition.name in self.shielded_functions and any(definition.clauses):
                body = self._shield_function(definition, body)
        return compose(
            place,
            self._element(Element(definition.head), definition) if not definition.tail else definition.head,
            body,
            definition.tail,
            ";",
        )

    def _body(self, definition: Class) -> list[Token]:
        records = self.inheritance.constant_records
        if not records or definition.kind not in ("model", "block", "class", "function"):
            return [token for item in definition.items for token in self._item(item, definition)]
        own = {part[0].text for each in self.inheritance.elements(definition) for part in each.components()}
        declared: list[Token] = []
        sections: list[Token] = []
        copies: list[Token] = []
        for item in definition.items:
            tokens = self._item(item, definition)
            if not isinstance(item, Class):
                tokens, more = through_copies(tokens, records, own, self._numbers)
                copies += more
            (sections if sections or isinstance(item, Section) else declared).extend(tokens)
        return compose(definition.head[0].place, declared, "protected" if copies else "", copies, sections)

    def _item(self, item: Class | Element | Section, owner: Class) -> list[Token]:
        if isinstance(item, Class):
            return self._class(item)
        if isinstance(item, Element):
            first = item.tokens[0]
            ending = "" if first.text in ("public", "protected", "annotation") else ";"
            return compose(first.place, self._element(item, owner), ending)
        place = item.keywords[0].place
        if not item.is_algorithm:
            return compose(place, item.keywords, *map(_equation, self._reworded(item.clauses)))
        if owner.kind == "function" or not self.shield_algorithms:
            return compose(place, item.keywords, _clauses(item.clauses))
        whole = Clause(item.keywords, [((), item.clauses)])
        return compose(place, "equation", _as_asserts([whole], (), self._numbers))

    def _reworded(self, equations: Sequence[Clause]) -> list[Clause]:
        result: list[Clause] = []
        for clause in equations:
            if clause.keyword == "for":
                # Only in nested loops does Rumoca let one range use the iterator of another.
                head, body = clause.branches[0]
                body = self._reworded(body)
                for iterator in reversed(split(head)):
                    body = over_ranges(Clause(clause.tokens, [(iterator, body)]), self.inheritance.is_type)
                result += body
            elif clause.keyword == "if":
                branches = [(head, self._reworded(body)) for head, body in clause.branches]
                result.append(Clause(clause.tokens, branches))
            else:
                result.append(clause if clause.branches else _refused_if_call(clause))
        return result

    def _element(self, element: Element, owner: Class) -> list[Token]:
        """A declaration, an `extends` or a short class definition, with its modifiers restated."""
        tokens = list(element.tokens)
        extends = tokens[0].text == "extends" or element.is_class_head()
        for base, modifiers in reversed(element.modifications()):
            if modifiers:
                if owner.kind == "function" and not extends and self.inheritance.is_record(base, owner):
                    _check_record_local(element, modifiers)
                start = tokens.index(modifiers[0])
                restated = (
                    self.inheritance.restated(base, modifiers, owner)
                    if extends
                    else nest_modifiers(modifiers)
                )
                tokens[start : start + len(modifiers)] = restated
        return tokens

    def _shield_function(self, function: Class, body: list[Token]) -> list[Token]:
        """Rumoca neither judges a function that only a dead branch calls, nor evaluates an external one."""
        declarations = [
            t for item in function.items if not isinstance(item, Section) for t in self._item(item, function)
        ]
        elements = [e for e in self.inheritance.elements(function) if e.tokens[0].text != "extends"]
        public = [
            t
            for e in elements
            if e.has_prefix("input") or e.has_prefix("output")
            for t in self._item(e, function)
        ]
        others = [
            e for e in elements if e.components() and not (e.has_prefix("input") or e.has_prefix("output"))
        ]
        protected = [token for element in others for token in self._item(element, function)]
        sections = [
            t for item in function.items if isinstance(item, Section) for t in self._item(item, function)
        ]
        inputs, outputs = (
            ",".join(
                dict.fromkeys(part[0].text for e in elements if e.has_prefix(side) for part in e.components())
            )
            for side in ("input", "output")
        )
        if not outputs:
            return body
        results = f"({outputs})" if "," in outputs else outputs
        return compose(
            function.head[0].place,
            reword_ends(declarations),
            f"protected function {FUNCTION_BODY}",
            reword_ends(compose(function.head[0].place, public, "protected", protected, sections)),
            f"end {FUNCTION_BODY}; pure function surgelab_opaque",
            reword_ends(public),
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


def _check_record_local(element: Element, modifiers: Sequence[Token]) -> None:
    """Rumoca drops the values that a function gives to the fields of a record where it declares it."""
    if not element.has_prefix("input") and any(modifiers[at].text == "=" for at in outermost(modifiers)):
        raise unsupported(
            "modifiers on a record in a function; assign its fields instead", modifiers[0].place
        )


def _refused_if_call(clause: Clause) -> Clause:
    """Rumoca drops an equation that is only a call, such as `terminate("done")`."""
    texts = [clause.tokens[position].text for position in outermost(clause.tokens)]
    if "=" in texts or "(" not in texts or clause.keyword in ("assert", "connect", "Connections"):
        return clause
    name = texts[texts.index("(") - 1].replace("'", "").replace('"', "")
    return Clause(compose(clause.tokens[0].place, f'assert(true, "{REFUSAL}{name}")'))


def _assert_arguments(clause: Clause) -> list[Sequence[Token]]:
    return in_order("assert", clause.tokens[2 : closing(clause.tokens, 1)])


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
            mark("assert", condition, "+", joined([compose(place, "(", message, ")"), *level]))
        elif len(sides := split(clause.tokens, ":=")) == 2 and clause.keyword != "(":
            pair = compose(place, "min({", sides[0], ",", sides[1][: _description_start(sides[1])], "})")
            mark("assign", compose(place, pair, "<=", pair))
        else:
            mark("break" if clause.keyword == "break" else "call")
    return tokens


def _description_start(tokens: Sequence[Token]) -> int:
    return next((p for p in outermost(tokens) if p and tokens[p].kind == "string"), len(tokens))
