"""The calls that check a Modelica class and build its FMU, and what their answers mean."""

import dataclasses
import json
import os
import re
import shutil
import sys
import tempfile
import warnings
import zipfile
from collections.abc import Mapping
from pathlib import Path

from surgelab.compiler.openmodelica import session
from surgelab.compiler.openmodelica.installation import require_omc
from surgelab.compiler.openmodelica.session import Answer, quote
from surgelab.compiler.openmodelica.staging import stage
from surgelab.compiler.source import ModelSource, UnknownClassError
from surgelab.errors import BuildError, InputError, SurgelabWarning, ToolError, suggest
from surgelab.files import replacing

_WRAPPER = "SurgelabModel"
_NAME = re.compile(r"[A-Za-z_]\w*(\.[A-Za-z_]\w*)*", re.ASCII)
_MESSAGE = re.compile(
    r"^(?:\[(?P<file>.*):(?P<line>\d+):(?P<column>\d+)-\d+:\d+:\w+\] )?"
    r"(?P<level>Error|Warning|Notification): ",
    re.MULTILINE,
)
_STRING = re.compile(r'"(?:[^"\\]|\\.)*"', re.DOTALL)
_BOUND_INPUT = re.compile(
    r"^\s*(?:final )?input \S+ (?P<name>[^\s(]+)(?:\(.*?\))? = (?P<value>.*?) ?;$", re.M
)
_INTEGER_PARAMETER = re.compile(r"^\s*(?:final )?parameter Integer (\S+?)\((.*?)\) =", re.M)
_INTEGER_LIMIT = re.compile(r"\b(min|max) = (-?\d+)(?=,|$)")
_LOST_INPUT = re.compile(r"Top-level input '(.+)' has a binding equation")
_LITERAL = re.compile(r"-?[\d.]+(e[-+]?\d+)?|true|false")


def build_fmu(source: ModelSource, path: Path) -> None:
    """Write `source` to `path` as an FMI 2.0 FMU for model exchange and co-simulation."""
    omc = require_omc()
    # Names are code to omc, so only plain ones may reach it.
    if not _NAME.fullmatch(source.name):
        raise UnknownClassError(f"'{source.name}' is not the name of a Modelica class.")
    for library in source.installed:
        if not _NAME.fullmatch(library):
            raise InputError(f"'{library}' is not the name of a Modelica library.")
    with tempfile.TemporaryDirectory(
        prefix="surgelab-omc-", dir=_plain_temporary_root(), ignore_cleanup_errors=True
    ) as folder:
        build = _Build(omc, source, Path(folder).resolve())
        facts = build.inspect()
        built = build.compile(facts)
        with replacing(path) as draft:
            _copy_amended(built, draft, source.name, facts["flat"].value)


def _plain_temporary_root() -> Path | None:
    """A temporary folder with a plain path: in any other, omc's CMake project can fail to find CVODE."""
    for candidate in (tempfile.gettempdir(), "/tmp", "/var/tmp"):
        root = Path(candidate).resolve()
        if re.fullmatch(r"[\w./:+-]+", root.as_posix(), re.ASCII) and os.access(root, os.W_OK):
            return root
    return None


class _Build:
    def __init__(self, omc: Path, source: ModelSource, folder: Path) -> None:
        self.omc, self.source, self.folder = omc, source, folder
        paths = dict.fromkeys(path.parent if path.name == "package.mo" else path for path in source.paths)
        # Packages come first, since a lone file may declare itself within one.
        ordered = sorted(paths, key=Path.is_file)
        self.staged = {path: stage(path, folder / f"source{index}") for index, path in enumerate(ordered)}

    def inspect(self) -> dict[str, Answer]:
        """Flatten the class, which is quick and finds most mistakes."""
        name = self.source.name
        answers = self._run(
            "inspect",
            {
                "exists": f"existClass({name})",
                "wrapper": _load_text(self.source.wrapper(_WRAPPER)),
                "flat": f"instantiateModel({_WRAPPER if self.source.modifiers else name})",
                "c_compiler": "getCompiler()",
            },
        )
        if not answers["flat"].value:
            if answers["exists"].value != "true":
                raise UnknownClassError(
                    f"There is no Modelica class '{name}'. {suggest(name, self._models())}"
                )
            raise self._failure(answers["wrapper"].messages + answers["flat"].messages)
        return answers

    def compile(self, facts: Mapping[str, Answer]) -> Path:
        modifiers = {**self.source.modifiers, **self._input_defaults(facts["flat"])}
        # Without -n, omc starts a C compiler for every file at once.
        calls = {"flags": f'setCommandLineOptions("--fmiFlags=s:cvode -n={os.cpu_count() or 1}")'}
        if modifiers:
            text = dataclasses.replace(self.source, modifiers=modifiers).wrapper(_WRAPPER)
            calls["wrapper"] = _load_text(_with_description_and_experiment(text, self._describe()))
        calls["fmu"] = (
            f'buildModelFMU({_WRAPPER if modifiers else self.source.name}, version="2.0", fmuType="me_cs", '
            f'fileNamePrefix={quote(self.source.identifier)}, platforms={{"static"}})'
        )
        answers = self._run("build", calls)
        built = self.folder / "build" / f"{self.source.identifier}.fmu"
        # omc can name an FMU that it failed to pack, and exits with 0 whatever happened.
        if answers["fmu"].value and zipfile.is_zipfile(built):
            return built
        if missing := _missing_tools(facts["c_compiler"].value):
            raise ToolError(f"OpenModelica cannot build an FMU without {' and '.join(missing)} on PATH.")
        raise self._failure("".join(answers[name].messages for name in calls))

    def _run(self, step: str, calls: Mapping[str, str]) -> dict[str, Answer]:
        """Load the sources into a new omc, then make the calls."""
        libraries = {f"library {name}": f"loadModel({name})" for name in self.source.installed}
        files = {f"load {path}": f"loadFile({quote(copy.as_posix())})" for path, copy in self.staged.items()}
        (self.folder / step).mkdir()
        answers = session.run(self.omc, {**libraries, **files, **calls}, self.folder / step)
        for name in self.source.installed:
            if answers[f"library {name}"].value != "true":
                raise BuildError(
                    f"The Modelica library '{name}' is not installed in {session.library_path()}. "
                    f"Install it in OMEdit or with installPackage({name}) in omc, or give its path."
                )
        for name in files:
            if answers[name].value != "true":
                raise self._failure(answers[name].messages)
        return answers

    def _describe(self) -> dict[str, Answer]:
        # Apart from `inspect`, because asking this of a class that is missing ends omc.
        name = self.source.name
        annotation = f'getModelInstanceAnnotation({name}, {{"experiment"}})'
        return self._run("describe", {"description": f"getClassComment({name})", "annotation": annotation})

    def _models(self) -> list[str]:
        listing = 'sum(typeNameString(c) + " " for c in getClassNames(recursive=true, qualified=true))'
        return self._run("list", {"names": listing})["names"].value.split()

    def _input_defaults(self, flat: Answer) -> dict[str, str]:
        """Modifiers that repeat an input's binding as its start value, the only default that omc keeps."""
        starts = {}
        for found in _BOUND_INPUT.finditer(_STRING.sub("", flat.value.rpartition("\nclass ")[2])):
            name, value = found["name"], found["value"]
            if _NAME.fullmatch(name) and _LITERAL.fullmatch(value):
                starts[f"{name}.start"] = value
            else:
                self._warn(f"OpenModelica ignores the default '{value}' of the input '{name}'.")
        for name in _LOST_INPUT.findall(flat.messages):
            self._warn(f"OpenModelica makes the input array '{name}' a local variable, as it has a binding.")
        return starts

    def _warn(self, text: str) -> None:
        advice = "Give the default as a plain number in the start attribute instead."
        warnings.warn(f"{self.source.name}: {text} {advice}", SurgelabWarning, stacklevel=5)

    def _failure(self, messages: str) -> BuildError:
        for path, copy in self.staged.items():
            messages = messages.replace(copy.as_posix(), str(path))
        cause = "\n".join(_errors(messages)) or messages.strip() or "It gave no reason."
        return BuildError(
            f"OpenModelica cannot build {self.source.name}:\n{cause.replace(_WRAPPER, self.source.name)}"
        )


def _load_text(text: str) -> str:
    return f"loadString({quote(text)})"


def _with_description_and_experiment(wrapper: str, facts: Mapping[str, Answer]) -> str:
    """Neither is inherited, and the experiment's tolerance is the one that the FMU's own solver uses."""
    experiment = json.loads(facts["annotation"].value or "{}").get("annotation", {}).get("experiment", {})
    settings = ", ".join(
        f"{key}={value!r}" for key, value in experiment.items() if type(value) in (int, float)
    )
    head, *body, end = wrapper.rstrip("\n").split("\n")
    annotation = [f"  annotation (experiment({settings}));"] if settings else []
    return "\n".join([f"{head} {quote(facts['description'].value)}", *body, *annotation, end])


def _errors(messages: str) -> list[str]:
    """The errors among omc's messages, each as `file:line:column: text` if it is about a user's file."""
    heads = list(_MESSAGE.finditer(messages))
    errors = []
    for head, end in zip(heads, [*(head.start() for head in heads[1:]), None], strict=False):
        if head["level"] != "Error":
            continue
        text = messages[head.end() : end].strip()
        if len(text) > 3000:
            text = f"{text[:500]}\n...\n{text[-2500:]}"
        is_located = head["file"] not in (None, "<interactive>")
        errors.append(f"{head['file']}:{head['line']}:{head['column']}: {text}" if is_located else text)
    return list(dict.fromkeys(errors))


def _missing_tools(c_compiler: str) -> list[str]:
    if sys.platform == "win32":  # There OpenModelica brings its own.
        return []
    compiler = Path(c_compiler).name
    tools = {compiler: f"the C compiler '{compiler}'", "cmake": "cmake", "make": "make", "zip": "zip"}
    return [label for program, label in tools.items() if not shutil.which(program)]


def _with_integer_limits(description: str, flat: str) -> str:
    """omc drops the limits of a parameter that sets a size, and only warns when a value breaks them."""
    for name, attributes in _INTEGER_PARAMETER.findall(_STRING.sub("", flat)):
        limits = "".join(f' {key}="{bound}"' for key, bound in _INTEGER_LIMIT.findall(attributes))
        bare = rf'(<ScalarVariable\s+name="{re.escape(name)}"[^>]*>\s*<Integer)/>'
        description = re.sub(bare, rf"\1{limits}/>", description, count=1)
    return description


def _copy_amended(built: Path, target: Path, model_name: str, flat: str) -> None:
    """Copy the FMU, naming the user's class in place of the wrapper."""
    with zipfile.ZipFile(built) as old, zipfile.ZipFile(target, "w") as new:
        for entry in old.infolist():
            data = old.read(entry)
            if entry.filename == "modelDescription.xml":
                data = data.replace(
                    f'modelName="{_WRAPPER}"'.encode(), f'modelName="{model_name}"'.encode(), 1
                )
                data = _with_integer_limits(data.decode("latin-1"), flat).encode("latin-1")
            new.writestr(entry, data)
