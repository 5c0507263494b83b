"""A run's signals as CSV or Parquet, written a stretch of rows at a time."""

import csv
import importlib.util
import io
from collections.abc import Callable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from surgelab.errors import InputError, suggest
from surgelab.master.rows import TIME, Recording
from surgelab.scenario.study import Study

Columns = list[NDArray[Any]]

_STRETCHES_A_ROW_GROUP = 8


def names(study: Study) -> list[str]:
    return ["time", *study.signals, *study.texts]


def typed_columns(study: Study, recording: Recording) -> Iterator[Columns]:
    """Stretches in the order of `names`: one at least, which is empty if there are no rows."""
    rows, texts = recording.rows, np.array(recording.texts, object)
    slots = [TIME, *(recording.slots[name] for name in names(study)[1:])]
    # Larger ones are recorded to 16 digits, and stay reals to show it.
    whole = [
        place
        for place, signal in enumerate(study.signals.values(), 1)
        if signal.whole and all(np.abs(part).max() <= 2**53 for (part,) in rows.chunks([slots[place]]))
    ]
    for stretch in rows.chunks(slots) if rows else [[np.zeros(0) for _ in slots]]:
        columns: Columns = list(stretch)
        for place in whole:
            columns[place] = columns[place].round().astype(np.int64)
        for place in range(1 + len(study.signals), len(slots)):
            columns[place] = texts[columns[place].astype(np.int64)]
        yield columns


def _as_text(cell: object) -> object:
    """A spreadsheet takes a cell for a formula even within quotes, unless an apostrophe leads."""
    formula = isinstance(cell, str) and (
        cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    )
    return f"'{cell}" if formula else cell


def _csv_lines(rows: Any, quoting: Any = csv.QUOTE_MINIMAL) -> bytes:
    text = io.StringIO()
    csv.writer(text, quoting=quoting, lineterminator="\n").writerows(rows)
    return text.getvalue().encode("utf-8", "replace")


def _csv_stretch(columns: Columns) -> bytes | memoryview:
    """Rows of numbers are nearly JSON, whose writer finds the shortest exact digits many times faster."""
    kinds = {column.dtype.kind for column in columns}
    table = np.array(columns) if "O" not in kinds else None
    if table is None or not table.size or not np.isfinite(table).all():
        rows = zip(*(map(_as_text, column.tolist()) for column in columns), strict=True)
        return _csv_lines(rows, csv.QUOTE_NONNUMERIC)
    if kinds == {"f"}:
        text = orjson.dumps(table.T.ravel(), option=orjson.OPT_SERIALIZE_NUMPY)
    else:
        text = orjson.dumps(list(chain.from_iterable(zip(*(each.tolist() for each in columns), strict=True))))
    letters = np.frombuffer(text, np.uint8)[1:].copy()
    letters[np.flatnonzero(letters == ord(","))[len(columns) - 1 :: len(columns)]] = letters[-1] = ord("\n")
    return letters.data


def _write_csv(study: Study, recording: Recording, path: Path) -> None:
    with path.open("wb") as file:
        file.write(_csv_lines([names(study)]))
        for columns in typed_columns(study, recording):
            file.write(_csv_stretch(columns))


def _write_parquet(study: Study, recording: Recording, path: Path) -> None:
    import pyarrow
    from pyarrow import parquet

    units = [study.time_unit, *(each.unit for each in (*study.signals.values(), *study.texts.values()))]
    schema = pyarrow.schema(
        pyarrow.field(
            name,
            pyarrow.string() if column.dtype == object else pyarrow.from_numpy_dtype(column.dtype),
            metadata={"unit": unit},
        )
        for name, unit, column in zip(names(study), units, next(typed_columns(study, recording)), strict=True)
    )
    batches = (pyarrow.record_batch(each, schema=schema) for each in typed_columns(study, recording))
    with path.open("wb") as file, parquet.ParquetWriter(file, schema, use_dictionary=False) as writer:
        while group := list(islice(batches, _STRETCHES_A_ROW_GROUP)):
            writer.write_table(pyarrow.Table.from_batches(group))


WRITERS: dict[str, Callable[[Study, Recording, Path], None]] = {"csv": _write_csv, "parquet": _write_parquet}


def check_format(format: str) -> None:
    if format not in WRITERS:
        raise InputError(f"there is no format '{format}'. {suggest(format, WRITERS)}")
    if format == "parquet" and not importlib.util.find_spec("pyarrow"):
        raise InputError("Parquet needs pyarrow, the `parquet` extra. Run `pip install pyarrow`.")
