"""Finding the parameters whose values went into the flat model, so that a change needs a new build."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from surgelab.compiler.embedded.frontend import flat
from surgelab.compiler.embedded.frontend.flat import Apply, Declaration, Expression, FlatModel
from surgelab.compiler.embedded.frontend.library import all_classes
from surgelab.compiler.embedded.frontend.outline import Class, Element
from surgelab.compiler.embedded.frontend.scope import Scope, value_references
from surgelab.compiler.embedded.frontend.tokens import Token, arguments, closing, dotted_names, outermost

_BEFORE_MATRIX = {"then", "else", "if", "elseif", "in", "and", "or", "not", "loop"}


def written_as_structural(model: FlatModel, classes: Sequence[Class]) -> set[str]:
    """Rumoca reports only some of these, so the rest are read from the source, erring on the safe side."""
    parameters = [item for item in model.declarations.values() if item.variability == "parameter"]
    by_last_part: dict[str, list[Declaration]] = {}
    for item in parameters:
        by_last_part.setdefault(_plain(item.name).rpartition(".")[2], []).append(item)
    found = {
        name
        for name, tokens in model.selectors
        if not any(token.text == "size" for token in tokens)
        or _plain(name).rpartition(".")[2] in {used.rpartition(".")[2] for used in _value_names(tokens)}
    }
    evaluated: set[Token] = set()
    for definition in all_classes(classes):
        if definition.kind == "function":
            continue
        own: dict[str, set[Token]] = {}
        for element in definition.elements:
            for part in element.components():
                if not element.has_prefix("outer"):
                    own[part[0].text] = set(part)
                if [t.text for t in arguments(part[-1].inner, "Evaluate")] == ["true"]:
                    evaluated.update(part)
        for tokens, reals_too in _structural_text(definition):
            for used in _value_names(tokens):
                found.update(
                    item.name
                    for item in by_last_part.get(used.rpartition(".")[2], ())
                    if f".{_plain(item.name)}".endswith(f".{used}")
                    and (reals_too or item.type != "Real")
                    and (used not in own or not item.tokens or own[used].intersection(item.tokens))
                )
    found.update(item.name for item in parameters if evaluated.intersection(item.tokens))
    return found & {item.name for item in parameters}


def with_their_sources(names: set[str], scope: Scope) -> set[str]:
    """These parameters, and all that they are bound to."""
    found, waiting = set(names), list(names)
    while waiting:
        binding = scope.declarations[waiting.pop()].binding
        for reference in value_references(binding) if binding else ():
            for name in scope.names_under(reference):
                if name not in found and scope.declarations[name].variability == "parameter":
                    found.add(name)
                    waiting.append(name)
    return found


def folded(
    model: FlatModel, settable: Sequence[str], flatten_with: Callable[[Mapping[Token, str]], FlatModel | None]
) -> set[str]:
    """Those of `settable` whose defaults, when changed in the source, change the rest of the flat model."""
    names = set(settable)
    others = [item for name, item in model.declarations.items() if name not in names]
    # The instances of a class share its literals, and one that a structural instance uses must stay.
    shared = {t for item in others if item.variability != "variable" for t in _nudges(item)}
    changes = {name: _nudges(model.declarations[name]) for name in settable}
    changes = {name: change for name, change in changes.items() if change and shared.isdisjoint(change)}

    def search(suspects: Sequence[str]) -> set[str]:
        changed = flatten_with({token: text for name in suspects for token, text in changes[name].items()})
        if changed and _without_defaults(changed, names) == _without_defaults(model, names):
            return set()
        half = len(suspects) // 2
        if not half:
            return set(suspects)
        return search(suspects[:half]) | search(suspects[half:]) or set(suspects)

    return search(list(changes)) if changes else set()


def _without_defaults(model: FlatModel, settable: set[str]) -> tuple[object, ...]:
    """Rumoca's start value of a bound parameter is a stale copy of the binding, and is never read."""
    declarations = [
        replace(item, binding=None, start=None)
        if name in settable
        else replace(item, start=None)
        if item.binding and item.variability != "variable" and all(item.fixed)
        else item
        for name, item in model.declarations.items()
    ]
    # A record's constructor repeats the defaults of its fields.
    functions = {name: item for name, item in model.functions.items() if item.kind != "constructor"}
    return declarations, functions, model.running, model.initial


def _nudges(declaration: Declaration) -> dict[Token, str]:
    changes = {}
    for constant in _literals(declaration.binding or declaration.start):
        for token in constant.tokens if len(constant.tokens) == 1 else ():
            if token.text in ("true", "false"):
                changes[token] = "false" if token.text == "true" else "true"
            elif token.kind == "number" and declaration.type == "Real":
                changes[token] = repr(float(token.text) * (1 + 2**-20) or 2**-40)
            elif token.text.isdigit():
                changes[token] = str(int(token.text) + 1)
    return changes


def _literals(expression: Expression | None) -> Iterator[flat.Constant]:
    if isinstance(expression, flat.Constant):
        yield expression
    elif isinstance(expression, Apply):
        whole = expression.operator in ("neg", "+", "-", "*", "/", "{}", "[,]", "[;]")
        for part in expression.arguments[: None if whole else int(expression.operator in ("fill", "^"))]:
            yield from _literals(part)


def _plain(name: str) -> str:
    return re.sub(r"\[.*?\]", "", name)


def _value_names(tokens: Sequence[Token]) -> list[str]:
    """The names in a text, but for the arrays of which only the size is asked."""
    kept, position = [], 0
    while position < len(tokens):
        if tokens[position].text in ("size", "ndims") and position + 2 < len(tokens):
            ends = (p for p in outermost(tokens, position + 2) if tokens[p].text in (",", ")"))
            position = next(ends, position + 1)
            position += tokens[position].text == ")"
            continue
        kept.append(tokens[position])
        position += 1
    return dotted_names(kept)


def _structural_text(definition: Class) -> Iterator[tuple[Sequence[Token], bool]]:
    """Each text that may be evaluated while flattening, and whether a Real parameter in it is then fixed."""
    for element in [Element(definition.head), *definition.elements]:
        yield from _ranges_and_subscripts(element.tokens)
        tokens = element.tokens
        for position in outermost(tokens):
            if tokens[position].text == "[" and _is_subscript(tokens, position):
                yield tokens[position : closing(tokens, position) + 1], True
        for part in element.components():
            yield _condition(part), True
        for position, token in enumerate(tokens[:-2]):
            if token.text in ("fixed", "stateSelect") and tokens[position + 1].text == "=":
                yield _up_to_comma(tokens, position + 2), True
    for clause in definition.clauses:
        yield from _ranges_and_subscripts(clause.tokens, clause.keyword == "connect")
        connects = any(inner.keyword == "connect" for inner in clause.walk())
        for head, _ in clause.branches:
            yield from _ranges_and_subscripts(head)
            if connects:
                yield head, True


def _condition(component: Sequence[Token]) -> Sequence[Token]:
    """What follows the `if` of a conditional component: the one `if` that has no `then`."""
    opened: list[int] = []
    for position in outermost(component):
        if component[position].text in ("if", "elseif"):
            opened.append(position)
        elif component[position].text == "then" and opened:
            opened.pop()
    return component[opened[0] + 1 :] if opened else ()


def _is_subscript(tokens: Sequence[Token], opening: int) -> bool:
    return (
        opening > 0 and tokens[opening - 1].kind == "name" and tokens[opening - 1].text not in _BEFORE_MATRIX
    )


def _up_to_comma(tokens: Sequence[Token], start: int) -> Sequence[Token]:
    ends = (p for p in outermost(tokens, start) if tokens[p].text in (",", ")", "}", "]"))
    depth_zero = (p for p in ends if tokens[p].text == "," or p == list(outermost(tokens, start))[-1])
    return tokens[start : next(depth_zero, len(tokens) - 1) + 1]


def _ranges_and_subscripts(
    tokens: Sequence[Token], fixed: bool = False
) -> Iterator[tuple[Sequence[Token], bool]]:
    for position, token in enumerate(tokens):
        if token.text == "in":
            values = _up_to_comma(tokens, position + 1)
            yield values, True
        elif token.text == "[" and _is_subscript(tokens, position):
            end = closing(tokens, position) + 1
            yield tokens[position:end], fixed or (end < len(tokens) and tokens[end].text == ".")
