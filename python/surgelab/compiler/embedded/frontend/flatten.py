"""Running Rumoca, and putting its failures into the user's terms."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from surgelab.compiler.embedded.frontend.document import Document
from surgelab.compiler.embedded.frontend.faults import NOWHERE, Place, invalid, unsupported
from surgelab.compiler.embedded.frontend.flat import FlatModel
from surgelab.compiler.embedded.frontend.inheritance import Inheritance
from surgelab.compiler.embedded.frontend.library import Library, all_classes
from surgelab.compiler.embedded.frontend.outline import Class, outline
from surgelab.compiler.embedded.frontend.reader import read
from surgelab.compiler.embedded.frontend.rewrite import Writer
from surgelab.compiler.embedded.frontend.tokens import Token, compose, tokenize
from surgelab.compiler.source import ModelSource, UnknownClassError
from surgelab.errors import BuildError, ToolError, suggest

_TOP = "SurgelabTop"
_FILE = "<surgelab>"
_DISCRETE_CALLS = {"sample", "pre", "edge", "change", "reinit", "delay", "initial", "terminal", "terminate"}
_DISCRETE_CALLS |= {"Clock", "hold", "previous", "spatialDistribution"}


class _RumocaError(Exception):
    pass


class Flattener:
    """Holds the sources of one model, which `flatten` must read first."""

    def __init__(self, source: ModelSource) -> None:
        self.source = source
        self.target: Class | None = None
        self.classes: list[Class] = []
        self._library = Library(source)
        self._writer = Writer(Inheritance(()))
        self._document = Document(())

    def flatten(self) -> FlatModel:
        self._rumoca = _import_rumoca()
        try:
            self._gather()
        except UnknownClassError:
            self._check_syntax()
            raise
        while True:
            self._document = Document([token for item in self.classes for token in self._writer.write(item)])
            try:
                return self._checked(self._run(self._document))
            except _RumocaError as error:
                if not self._shield_more(str(error)):
                    self._check_syntax()
                    raise self._explain(str(error)) from None

    def flatten_with(self, changed: Mapping[Token, str]) -> FlatModel | None:
        """The model with some literals changed, or None if Rumoca then fails."""
        try:
            return self._run(Document(self._document.tokens, changed))
        except (_RumocaError, BuildError):
            return None

    def _gather(self) -> None:
        for name in self.source.modifiers:
            if "[" in name:
                raise invalid(
                    f"{name} cannot be changed alone: Modelica modifies only whole arrays.",
                    Place(self.source.name, 0),
                )
        self._library.load()
        self.target = target = self._library.target()
        if target and (target.kind not in ("model", "block", "class") or target.head[0].text == "partial"):
            kind = "partial class" if target.head[0].text == "partial" else target.kind
            raise invalid(
                f"{self.source.name} is a {kind}, not a model that can be simulated.", target.head[0].place
            )
        # Rumoca lets a partial model be unbalanced, so that we can name the variables at fault.
        words = tokenize(f"partial {self.source.wrapper(_TOP)}", self.source.name)
        wrapper = outline(compose(Place(self.source.name, 0), " ".join(word.text for word in words)))[1][0]
        self.classes = [*self._library.needed_by(wrapper), wrapper]
        self._writer = Writer(Inheritance(self.classes))

    def _checked(self, model: FlatModel) -> FlatModel:
        plain = {re.sub(r"\[.*?\]", "", name) for name in model.declarations}
        for name in self.source.modifiers:
            owner = name.removesuffix(".start")
            if not any(f"{known}.".startswith(f"{owner}.") for known in plain):
                raise invalid(
                    f"there is no parameter {name}. {suggest(name, plain)}", Place(self.source.name, 0)
                )
        self._writer.inheritance.check_modifiers()
        return model

    def _run(self, document: Document) -> FlatModel:
        try:
            model = self._rumoca.Session([]).loads(document.text, model=_TOP, filename=_FILE).to_dict("flat")
        except (KeyboardInterrupt, SystemExit):
            raise
        except Exception as error:
            raise _RumocaError(str(error)) from None
        except BaseException as panic:
            raise BuildError(
                f"{self.source.name}: Rumoca broke down on this model ({panic}). "
                "Use OpenModelica (--compiler openmodelica)."
            ) from None
        return read(model, document)

    def _shield_more(self, message: str) -> bool:
        """Hide from Rumoca's back end what it may have tripped over; False once nothing is left."""
        if "stream reference" in message and not self._writer.shield_streams:
            self._writer.shield_streams = True
            return True
        if "in ToDae" not in message:
            return False
        writer, classes = self._writer, list(all_classes(self.classes))
        functions = {item.name for item in classes if item.kind == "function"} - writer.shielded_functions
        if named := functions & {name.rpartition(".")[2] for name in re.findall(r"`([^`]+)`", message)}:
            writer.shielded_functions |= named
        elif not writer.shield_algorithms and any(_has_algorithm(item) for item in classes):
            writer.shield_algorithms = True
        elif functions:
            writer.shielded_functions |= functions
        else:
            return False
        return True

    def _check_syntax(self) -> None:
        for file, text in self._library.texts.items():
            for problem in self._rumoca.validate_source(text):
                if problem.rule == "syntax-error":
                    cause = re.search(r"\u00d7 (.*)", problem.message)
                    line = re.search(r":(\d+):\d+\]", problem.message)
                    place = Place(file, int(line[1]) if line else problem.line or 1)
                    raise invalid(f"syntax error: {cause[1] if cause else problem.message}.", place)

    def _explain(self, message: str) -> BuildError:
        for construct, place in self._beyond_us():
            return unsupported(construct, place)
        cause = re.sub(rf"^.*?{_TOP} (failed in \w+|could not be compiled): ", "", message.partition("\n")[0])
        place = NOWHERE
        if at := re.search(rf" ?\[{_FILE}:(\d+):\d+\]", cause):
            place, cause = self._document.place_of_line(int(at[1])), cause.replace(at[0], "")
        cause = cause.replace(_TOP, self.source.name).rstrip(".")
        if place == NOWHERE:
            place = self._first_use(cause)
        if self.target is None and self.source.name in cause:
            return UnknownClassError(f"There is no Modelica class '{self.source.name}'.")
        if constant := re.search(r"unresolved Flat reference `(.*)`", cause):
            return unsupported(
                f"this use of {constant[1]}; bind a parameter to the whole record first", place
            )
        if "in ToDae" in message or "unsupported" in cause or "missing source" in cause:
            return unsupported(f"this model, which Rumoca refuses: {cause}", place)
        return invalid(f"{cause}.", place)

    def _first_use(self, cause: str) -> Place:
        """Where the name that a message quotes is written. The classes nearest to the model come first."""
        home = self.target.head[0].place if self.target else Place(self.source.name, 0)
        tokens = self._document.tokens
        for quoted in re.findall(r"['`]([\w.]+)['`]", cause):
            parts = [token.text for token in compose(home, quoted)]
            for skipped in range(0, len(parts), 2):
                wanted = parts[skipped:]
                places = [
                    token.place
                    for start, token in enumerate(tokens)
                    if token.text == wanted[0]
                    and tokens[start - 1].text != "."
                    and [t.text for t in tokens[start : start + len(wanted)]] == wanted
                ]
                if places:
                    return min(places, key=lambda p: (p.line > 0, p.file != home.file, p.line < home.line))
        return home

    def _beyond_us(self) -> Iterator[tuple[str, Place]]:
        classes = list(all_classes(self.classes))
        defined = {item.name for item in classes}
        tokens = self._document.tokens
        missing = {"Modelica", *self.source.installed} - defined
        for before, token, after in zip(tokens, tokens[1:], tokens[2:], strict=False):
            if token.text in missing and (after.text == "." or before.text == "import"):
                yield f"libraries that are installed by name, such as {token.text}", token.place
        for clause in (clause for item in classes for clause in item.clauses):
            if clause.keyword == "when":
                yield "when-clauses", clause.tokens[0].place
        calls = _DISCRETE_CALLS - defined
        for before, token, after in zip(tokens, tokens[1:], tokens[2:], strict=False):
            is_declared = before.kind == "name" and before.text not in (
                "if",
                "then",
                "else",
                "and",
                "or",
                "not",
                "equation",
            )
            if token.text in calls and after.text == "(" and before.text != "." and not is_declared:
                yield f"{token.text}()", token.place
        for item in classes:
            if any(element.tokens[0].text == "external" for element in item.elements):
                yield f"external functions, such as {item.name}", item.head[0].place


def _has_algorithm(item: Class) -> bool:
    return item.kind != "function" and any(getattr(part, "is_algorithm", False) for part in item.items)


def _import_rumoca() -> Any:
    try:
        import rumoca
    except ImportError:
        raise ToolError(
            "The embedded compiler needs the package rumoca, which is not installed or has no wheel for this "
            "platform. Use OpenModelica (--compiler openmodelica)."
        ) from None
    return rumoca
