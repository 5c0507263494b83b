"""Running calls of OpenModelica's scripting language, within a time limit and leaving nothing behind."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from surgelab.errors import BuildError, ToolError

TIME_LIMIT_SECONDS = 1800.0

_BOOLEAN_CALLS = ("exist", "is", "load", "set")
_HOME_VARIABLE = "APPDATA" if sys.platform == "win32" else "HOME"


@dataclass(frozen=True)
class Answer:
    value: str
    messages: str
    """The errors, warnings and notifications of this call alone."""


def quote(text: str) -> str:
    """`text` as a Modelica string literal."""
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def library_path() -> str:
    """Where OpenModelica looks for installed libraries."""
    home = Path(os.environ.get(_HOME_VARIABLE) or Path.home())
    return os.environ.get("OPENMODELICALIBRARY") or (home / ".openmodelica" / "libraries").as_posix()


def run(omc: Path, calls: Mapping[str, str], folder: Path) -> dict[str, Answer]:
    """Make the named calls, each of type String or Boolean, in a new omc in the empty `folder`."""
    statements = [_statement(call, index, folder) for index, call in enumerate(calls.values())]
    if home := os.environ.get(_HOME_VARIABLE):
        # omc remembers its private home from the first call; the tools that it starts get the real one.
        statements.insert(0, f'getHomeDirectoryPath(); setEnvironmentVar("{_HOME_VARIABLE}", {quote(home)});')
    status, output = _execute(_command(omc, statements, folder), folder)
    answers = {}
    for index, name in enumerate(calls):
        value, messages = folder / f"{index}.value", folder / f"{index}.messages"
        if not messages.exists():
            raise BuildError(
                f"{omc} ended unexpectedly, with exit status {status}.\n{output[-2000:]}".strip()
            )
        answers[name] = Answer(_read(value) if value.exists() else "", _read(messages))
    return answers


def _statement(call: str, index: int, folder: Path) -> str:
    """Answers come back in files, so that a server and a batch script give exactly the same text."""
    # A call nested in another would lose its messages, hence the variables.
    value, messages, stem = (
        f"surgelabValue{index}",
        f"surgelabMessages{index}",
        (folder / str(index)).as_posix(),
    )
    text = f"String({value})" if call.startswith(_BOOLEAN_CALLS) else value
    return (
        f"{value} := {call}; {messages} := getErrorString(); "
        f"writeFile({quote(f'{stem}.value')}, {text}); writeFile({quote(f'{stem}.messages')}, {messages});"
    )


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace")


def _command(omc: Path, statements: list[str], folder: Path) -> list[str]:
    program = omc.resolve()
    # omc refuses to be a server for root, and OMPython can only start <home>/bin/omc.
    is_root = sys.platform != "win32" and os.geteuid() == 0
    if is_root or (program.parent.name, program.stem) != ("bin", "omc"):
        (folder / "calls.mos").write_text("\n".join(["echo(false);", *statements, ""]), encoding="utf-8")
        return [str(omc), "--locale=C", "calls.mos"]
    (folder / "calls.json").write_text(json.dumps(statements), encoding="utf-8")
    client = Path(__file__).with_name("client.py")
    return [sys.executable, "-P", str(client), str(program.parents[1]), "calls.json"]


def _environment(folder: Path) -> dict[str, str]:
    # omc downloads a package index if its home's library folder is empty or on the library path.
    home = folder / "home"
    (home / ".openmodelica" / "libraries" / "occupied").mkdir(parents=True)
    return {
        **os.environ,
        **dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(folder)),
        "OPENMODELICALIBRARY": os.pathsep.join(map(os.path.abspath, library_path().split(os.pathsep))),
        _HOME_VARIABLE: str(home),
    }


def _execute(command: list[str], folder: Path) -> tuple[int, str]:
    log = folder / "output.txt"
    with log.open("wb") as output:
        try:
            process = subprocess.Popen(
                command,
                cwd=folder,
                env=_environment(folder),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        except OSError as error:
            raise ToolError(f"{command[0]} does not start: {error.strerror}.") from None
        try:
            status = process.wait(TIME_LIMIT_SECONDS)
        except subprocess.TimeoutExpired:
            raise BuildError(
                f"OpenModelica was stopped at the time limit of {TIME_LIMIT_SECONDS:g} s."
            ) from None
        finally:
            _end_with_descendants(process)
    return status, _read(log)


def _end_with_descendants(process: subprocess.Popen[bytes]) -> None:
    if sys.platform == "win32":
        if process.poll() is None:
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
    else:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()
