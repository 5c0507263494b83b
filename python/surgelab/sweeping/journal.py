"""The rows so far, on disk, so that memory stays flat and an interrupted sweep can go on."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from surgelab.errors import InputError
from surgelab.sweeping.row import Row

_PAGE = 1000


class Journal:
    """Its file is named after all that the rows depend on, so those of another sweep are never read."""

    def __init__(self, folder: Path, fingerprint: str) -> None:
        self._path = folder / f".sweep-{fingerprint}.sqlite"
        self.has_strangers = any(each != self._path for each in folder.glob(".sweep-*.sqlite"))
        with self._explained():
            folder.mkdir(parents=True, exist_ok=True)
            self._base = sqlite3.connect(self._path, timeout=0)
            try:
                self._base.executescript(
                    "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
                    "PRAGMA cache_size = 50; BEGIN EXCLUSIVE;"
                    "CREATE TABLE IF NOT EXISTS rows (run INTEGER PRIMARY KEY, row TEXT); COMMIT;"
                )
                self.count: int = self._base.execute("SELECT count(*) FROM rows").fetchone()[0]
            except sqlite3.Error:
                self._base.close()
                raise

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            cause = getattr(error, "sqlite_errorname", "")
            if cause == "SQLITE_BUSY":
                raise InputError(f"the same sweep is already running in {self._path.parent}.") from None
            advice = " Delete it to start afresh." if cause in ("SQLITE_NOTADB", "SQLITE_CORRUPT") else ""
            raise InputError(f"{self._path}: cannot keep the rows there: {error}.{advice}") from None

    def missing(self, runs: int) -> Iterator[int]:
        for first in range(0, runs, _PAGE):
            end = min(first + _PAGE, runs)
            with self._explained():
                found = self._base.execute("SELECT run FROM rows WHERE run >= ? AND run < ?", (first, end))
                done = {run for (run,) in found}
            yield from (run for run in range(first, end) if run not in done)

    def add(self, rows: Iterable[Row]) -> None:
        entries = [(row.run, json.dumps(row)) for row in rows]
        with self._explained(), self._base:
            self._base.executemany("INSERT INTO rows VALUES (?, ?)", entries)
        self.count += len(entries)

    def __iter__(self) -> Iterator[Row]:
        with self._explained():
            for (text,) in self._base.execute("SELECT row FROM rows ORDER BY run"):
                yield Row(*json.loads(text))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *details: object) -> None:
        self._base.close()
        if not (failure and self.count):
            self._path.unlink(missing_ok=True)
