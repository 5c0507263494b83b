"""Notes, warnings and failures as the terminal shows them, and the exit codes."""

import logging
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import typer
from typer.core import TyperGroup

from surgelab.errors import SimulationError, SurgelabError, SurgelabWarning

CHECK_FAILED = 1


def say(text: str, colour: str | None = None, err: bool = False) -> None:
    stream = sys.stderr if err else sys.stdout
    encoding = stream.encoding or "utf-8"
    typer.secho(text.encode(encoding, "replace").decode(encoding), file=stream, fg=colour)


def show(listing: object) -> None:
    from rich.console import Console

    Console(width=None if sys.stdout.isatty() else 160).print(listing)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage(), err=True)


@contextmanager
def _plain_messages() -> Iterator[None]:
    logger, notes = logging.getLogger("surgelab"), _Notes()
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always", SurgelabWarning)
        warnings.showwarning = lambda message, *where: say(f"Warning: {message}", "yellow", err=True)
        logger.setLevel(logging.INFO)
        logger.addHandler(notes)
        stack.callback(logger.removeHandler, notes)
        if threading.current_thread() is threading.main_thread():
            # A request to end the process keeps the rows so far, as Ctrl-C does.
            stack.callback(
                signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler)
            )
        yield


class Commands(TyperGroup):
    """Ends every command with one plain message and the exit code of its kind of failure."""

    def invoke(self, ctx: Any) -> Any:
        try:
            with _plain_messages():
                return super().invoke(ctx)
        except (SurgelabError, KeyboardInterrupt) as error:
            say(f"Error: {error}" if str(error) else "Error: interrupted.", "red", err=True)
            if (result := getattr(error, "result", None)) and result.folder:
                say(
                    f"The {result.summary['rows']} rows so far are in {result.folder}, marked incomplete.",
                    err=True,
                )
            raise typer.Exit(getattr(error, "exit_code", SimulationError.exit_code)) from None
