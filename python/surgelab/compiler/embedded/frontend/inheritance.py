"""What a class inherits, as far as names alone tell it."""

from collections.abc import Iterator, Sequence
from functools import cached_property

from surgelab.compiler.embedded.frontend.faults import invalid, unsupported
from surgelab.compiler.embedded.frontend.modifiers import (
    merge_declared,
    merge_modifiers,
    modified_position,
    nest_modifiers,
)
from surgelab.compiler.embedded.frontend.outline import Class, Element, modifiers_of
from surgelab.compiler.embedded.frontend.tokens import Token, joined, split
from surgelab.errors import suggest


class Inheritance:
    def __init__(self, classes: Sequence[Class]) -> None:
        self._full_names = dict(_with_full_names(classes, ""))
        self._by_name: dict[str, list[Class]] = {}
        for item in self._full_names:
            self._by_name.setdefault(item.name, []).append(item)
        self.all_names = {name for item in self._full_names for name in (item.name, *_own_names(item))}

    def restated(self, base: str, modifiers: Sequence[Token], owner: Class) -> list[Token]:
        """The modifiers of an `extends`, merged with those that the base class gives to the same elements.

        Rumoca would let the outer modifier of an element take the place of the inner one whole.
        """
        nested = nest_modifiers(modifiers)
        options = [
            merge_declared(
                merge_modifiers(nested, self._inherited_modifiers(candidate, {owner}), keep_others=False),
                dict(self._declared_modifiers(candidate, {owner})),
            )
            for candidate in self._candidates(base, owner)
        ]
        if len({tuple(token.text for token in option) for option in options}) > 1:
            raise unsupported(
                f"modifying {base} where several classes have that name; spell it in full", modifiers[0].place
            )
        return options[0] if options else nested

    def _inherited_modifiers(self, item: Class, seen: set[Class]) -> list[Token]:
        merged: list[Token] = []
        for base, modifiers in _extensions(item) if item not in seen else ():
            own = nest_modifiers(modifiers)
            for candidate in self._candidates(base, item)[:1]:
                own = merge_modifiers(own, self._inherited_modifiers(candidate, {*seen, item}))
            merged = joined([merged, own])
        return merged

    def _declared_modifiers(self, item: Class, seen: set[Class]) -> Iterator[tuple[str, Sequence[Token]]]:
        for base, _ in _extensions(item) if item not in seen else ():
            for candidate in self._candidates(base, item)[:1]:
                yield from self._declared_modifiers(candidate, {*seen, item})
        for element in item.elements:
            yield from ((part[0].text, modifiers_of(part)) for part in element.components())

    def _candidates(self, written: str, user: Class) -> list[Class]:
        """The class that a name finds from within `user`, or all that it may find through an import."""
        namesakes = [item for item in self._by_name.get(_last(written), ()) if item is not user]
        scopes = self._full_names[user].split(".")
        for depth in range(len(scopes), -1, -1):
            wanted = ".".join([*scopes[:depth], written])
            if found := [item for item in namesakes if self._full_names[item] == wanted]:
                return found
        return [item for item in namesakes if self._full_names[item].endswith(f".{written}")] or namesakes

    def elements(self, definition: Class) -> list[Element]:
        """The inherited elements, then its own."""
        return [element for item in self._lineage([definition])[0][::-1] for element in item.elements]

    def is_record(self, written: str, user: Class) -> bool:
        return any(item.kind == "record" for item in self._candidates(written, user))

    def is_type(self, name: str) -> bool:
        return name == "Boolean" or name in self._by_name

    @cached_property
    def constant_records(self) -> dict[str, str]:
        """The class of each record that a package holds, by the record's name, where that tells it."""
        found: dict[str, set[str]] = {}
        for package in (item for item in self._full_names if item.kind == "package"):
            for element in package.elements:
                for part, (base, _) in zip(element.components(), element.modifications(), strict=False):
                    kinds = self._candidates(base, package)
                    found.setdefault(part[0].text, set()).update(
                        self._full_names[item] for item in kinds if item.kind == "record"
                    )
        return {name: kinds.pop() for name, kinds in found.items() if len(kinds) == 1}

    def check_modifiers(self) -> None:
        """Rumoca ignores most modifiers that name nothing."""
        for item in (item for namesakes in self._by_name.values() for item in namesakes):
            heads = [] if item.tail else [Element(item.head)]
            for base, modifiers in (pair for e in (*heads, *item.elements) for pair in e.modifications()):
                self._check([_last(base)], nest_modifiers(modifiers))

    def _check(self, bases: Sequence[str], modifiers: Sequence[Token]) -> None:
        if not modifiers or not all(base in self._by_name for base in bases):
            return
        lineage, complete = self._lineage([item for base in bases for item in self._by_name[base]])
        if not complete or any(Element(item.head).has_prefix("replaceable") for item in lineage):
            return
        names = {name for ancestor in lineage for name in _own_names(ancestor)}
        for entry in filter(None, split(modifiers)):
            name = entry[modified_position(entry)]
            if name.text not in (*names, "redeclare", "replaceable", "break"):
                raise invalid(
                    f"{bases[0]} has no element {name.text}. {suggest(name.text, names)}", name.place
                )
            if inner := modifiers_of(entry):
                elements = (element for item in lineage for element in item.elements)
                declaring = [e for e in elements if any(part[0].text == name.text for part in e.components())]
                if declaring and not any(element.has_prefix("replaceable") for element in declaring):
                    self._check([_last(element.modifications()[0][0]) for element in declaring], inner)

    def _lineage(self, classes: Sequence[Class]) -> tuple[list[Class], bool]:
        """These classes and their ancestors, and whether all ancestors are known."""
        found, complete = list(classes), True
        for item in found:
            for base in (_last(written) for written, _ in _extensions(item)):
                complete &= base in self._by_name
                found += [other for other in self._by_name.get(base, ()) if other not in found]
        return found, complete


def _own_names(item: Class) -> list[str]:
    components = (part[0].text for element in item.elements for part in element.components())
    return [*components, *(nested.name for nested in item.classes)]


def _last(name: str) -> str:
    return name.rpartition(".")[2]


def _with_full_names(classes: Sequence[Class], prefix: str) -> Iterator[tuple[Class, str]]:
    for item in classes:
        yield item, prefix + item.name
        yield from _with_full_names(item.classes, f"{prefix}{item.name}.")


def _extensions(item: Class) -> list[tuple[str, Sequence[Token]]]:
    clauses = [element for element in item.elements if element.tokens[0].text == "extends"]
    if not item.tail or Element(item.head).has_prefix("extends"):
        clauses.append(Element(item.head))
    return [pair for clause in clauses for pair in clause.modifications()]
