"""The classes, declarations and clauses of a Modelica file. Expressions stay tokens, for Rumoca to read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from surgelab.compiler.embedded.frontend.faults import invalid
from surgelab.compiler.embedded.frontend.tokens import Token, arguments, closing, outermost, split, unquote

_KINDS = {"class", "model", "record", "block", "connector", "type", "package", "function", "operator"}
_PREFIXES = {"final", "encapsulated", "partial", "redeclare", "inner", "outer", "replaceable"}
_PREFIXES |= {"expandable", "pure", "impure", "flow", "stream", "discrete", "parameter", "constant"}
_PREFIXES |= {"input", "output"}
_SECTION_ENDS = {"end", "equation", "algorithm", "public", "protected", "external", "annotation"}
_BODY_STARTS = {"if": "then", "when": "then", "for": "loop", "while": "loop"}


def modifiers_of(tokens: Sequence[Token], after_binding: bool = False) -> Sequence[Token]:
    """What stands in the brackets of `name[size](...) = value`."""
    for position in outermost(tokens):
        text = tokens[position].text
        if text == "(":
            return tokens[position + 1 : closing(tokens, position)]
        if text in ("if", "constrainedby") or (text in ("=", ":=") and not after_binding):
            break
    return ()


@dataclass
class Element:
    """A declaration, an `extends`, an `import` or the like, without its semicolon."""

    tokens: Sequence[Token]

    def components(self) -> list[Sequence[Token]]:
        """Each declared component, from its name on."""
        tokens = self.tokens
        if len(tokens) < 2 or tokens[0].text in ("extends", "import", "external"):
            return []
        outer = list(outermost(tokens))
        for before, position in pairwise(outer):
            previous = tokens[before]
            type_ended = previous.text == "]" or (previous.kind == "name" and previous.text not in _PREFIXES)
            if type_ended and tokens[position].kind == "name":
                return [part for part in split(tokens[position:]) if part]
        return []

    def modifications(self) -> list[tuple[str, Sequence[Token]]]:
        """For each component, or for the base class: the name of its class as written, and its modifiers."""
        components = self.components() if not self.is_class_head() else []
        lead = self.tokens[: self.tokens.index(components[0][0])] if components else self.tokens
        if not components and not self.is_class_head() and lead[0].text != "extends":
            return []
        base = ""
        for position in outermost(lead):
            if lead[position].text in ("(", "annotation", "constrainedby"):
                break
            if lead[position].kind == "name":
                is_further_part = position and lead[position - 1].text == "." and base != "extends"
                base = f"{base}.{lead[position].text}" if is_further_part else lead[position].text
        return [(base, modifiers_of(part, after_binding=not components)) for part in components or [lead]]

    def is_class_head(self) -> bool:
        return next((token.text for token in self.tokens if token.text not in _PREFIXES), "") in _KINDS

    def has_prefix(self, prefix: str) -> bool:
        return any(self.tokens[position].text == prefix for position in outermost(self.tokens))


@dataclass
class Clause:
    """An equation or a statement. `if`, `when`, `for` and `while` have branches; the others only tokens."""

    tokens: Sequence[Token]
    branches: list[tuple[Sequence[Token], list["Clause"]]] = field(default_factory=list)
    """The condition or range, which is empty for `else`, and the body."""

    @property
    def keyword(self) -> str:
        return self.tokens[0].text

    def walk(self) -> Iterator["Clause"]:
        yield self
        for _, body in self.branches:
            for clause in body:
                yield from clause.walk()


@dataclass
class Section:
    keywords: Sequence[Token]
    clauses: list[Clause]

    @property
    def is_algorithm(self) -> bool:
        return self.keywords[-1].text == "algorithm"


@dataclass(eq=False)
class Class:
    name: str
    kind: str
    head: Sequence[Token]
    """All before the first element; for a short class definition, all there is."""
    items: list["Class | Element | Section"] = field(default_factory=list)
    tail: Sequence[Token] = ()
    """From `end` up to the semicolon."""

    @property
    def classes(self) -> list["Class"]:
        return [item for item in self.items if isinstance(item, Class)]

    @property
    def elements(self) -> list[Element]:
        return [item for item in self.items if isinstance(item, Element)]

    @property
    def clauses(self) -> Iterator[Clause]:
        for item in self.items:
            if isinstance(item, Section):
                for clause in item.clauses:
                    yield from clause.walk()

    @property
    def description(self) -> str:
        strings = (self.head[position] for position in outermost(self.head))
        return "".join(unquote(token) for token in strings if token.kind == "string")

    @property
    def experiment(self) -> dict[str, float]:
        settings = {}
        for token in [self.head[-1], *(element.tokens[0] for element in self.elements)]:
            for key in ("StartTime", "StopTime", "Interval", "Tolerance"):
                value = arguments(arguments(token.inner, "experiment"), key)
                if value and value[-1].kind == "number" and [t.text for t in value[:-1]] in ([], ["-"]):
                    settings[key] = float("".join(part.text for part in value))
        return settings


def outline(tokens: Sequence[Token]) -> tuple[list[str], list[Class]]:
    """The package that a file lies within, and the file's classes."""
    parser = _Parser(tokens)
    within = []
    if tokens and tokens[0].text == "within":
        within = [token.text for token in parser.until(";")[1:] if token.kind == "name"]
    classes = []
    while parser.position < len(tokens):
        if not parser.at_class():
            raise parser.unexpected("a class")
        classes.append(parser.read_class())
    return within, classes


class _Parser:
    def __init__(self, tokens: Sequence[Token]) -> None:
        self.tokens = tokens
        self.position = 0

    def peek(self, ahead: int = 0) -> str:
        position = self.position + ahead
        return self.tokens[position].text if position < len(self.tokens) else ""

    def take(self, count: int = 1) -> Sequence[Token]:
        self.position += count
        return self.tokens[self.position - count : self.position]

    def unexpected(self, wanted: str) -> Exception:
        found = f"`{self.peek()}`" if self.peek() else "the end of the file"
        place = self.tokens[min(self.position, len(self.tokens) - 1)].place
        return invalid(f"syntax error: expected {wanted}, but found {found}.", place)

    def expect(self, *words: str) -> Sequence[Token]:
        for word in words:
            if self.peek() != word:
                raise self.unexpected(f"`{word}`")
            self.position += 1
        return self.tokens[self.position - len(words) : self.position]

    def until(self, word: str) -> Sequence[Token]:
        """The tokens before `word`, which is skipped."""
        start, open_ifs = self.position, 0
        for position in outermost(self.tokens, start):
            self.position = position
            text = self.peek()
            if text == word and (word != "then" or not open_ifs):
                self.position += 1
                return self.tokens[start : self.position - 1]
            if text in (";", "equation", "algorithm") or (text == "end" and self.position > start):
                raise self.unexpected(f"`{word}`")
            open_ifs += (text in ("if", "elseif")) - (text == "then")
        self.position = len(self.tokens)
        raise self.unexpected(f"`{word}`")

    def at_class(self) -> bool:
        ahead = 0
        while self.peek(ahead) in _PREFIXES:
            ahead += 1
        return self.peek(ahead) in _KINDS

    def read_class(self) -> Class:
        start, kind = self.position, ""
        while self.peek() in _PREFIXES or self.peek() in _KINDS:
            kind = self.take()[0].text
        extends = self.peek() == "extends"
        self.position += extends
        if not self.peek() or self.tokens[self.position].kind != "name":
            raise self.unexpected("the name of the class")
        name = self.take()[0].text
        if self.peek() == "=":
            self.position = start
            return Class(name, kind, self.until(";"))
        if extends and self.peek() == "(":
            self.position = list(outermost(self.tokens, self.position + 1))[-1] + 1
        while self.peek().startswith('"') or self.peek() == "+":
            self.position += 1
        result = Class(name, kind, self.tokens[start : self.position])
        while self.peek() not in ("end", ""):
            result.items.append(self.read_item())
        result.tail = [*self.expect("end", name), *self.until(";")]
        return result

    def section_keywords(self) -> int:
        initial = self.peek() == "initial"
        return 1 + initial if self.peek(initial) in ("equation", "algorithm") else 0

    def read_item(self) -> Class | Element | Section:
        if self.peek() in ("public", "protected"):
            return Element(self.take())
        if count := self.section_keywords():
            return Section(self.take(count), self.read_clauses())
        if self.peek() == ";":
            raise self.unexpected("a declaration")
        return self.read_class() if self.at_class() else Element(self.until(";"))

    def read_clauses(self) -> list[Clause]:
        clauses = []
        while not (
            self.peek() in _SECTION_ENDS
            or self.peek() in ("else", "elseif", "elsewhen", "")
            or self.section_keywords()
        ):
            if self.peek() == ";":
                raise self.unexpected("an equation or a statement")
            clauses.append(self.read_compound() if self.peek() in _BODY_STARTS else Clause(self.until(";")))
        return clauses

    def read_compound(self) -> Clause:
        clause = Clause(self.take())
        clause.branches.append((self.until(_BODY_STARTS[clause.keyword]), self.read_clauses()))
        while self.peek() == f"else{clause.keyword}":
            self.take()
            clause.branches.append((self.until("then"), self.read_clauses()))
        if clause.keyword == "if" and self.peek() == "else":
            self.take()
            clause.branches.append(((), self.read_clauses()))
        self.expect("end", clause.keyword)
        if any(token.kind == "name" and token.text != "annotation" for token in self.until(";")):
            raise invalid(
                f"syntax error: `;` is missing after `end {clause.keyword}`.", clause.tokens[0].place
            )
        return clause
