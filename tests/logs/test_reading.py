"""A log as people save it reads like a clean one, or the message names the cause."""

import os
import re
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import surgelab
from studies import command
from surgelab import InputError, SurgelabWarning
from surgelab.logs.reading import from_frame, read_log

pytestmark = pytest.mark.filterwarnings("ignore::surgelab.SurgelabWarning")

START = datetime(2021, 4, 15, 23, 59, 58)
MOMENTS = [START + timedelta(seconds=each) for each in (0, 1, 4)]
VALUES = [1.5, -2.25, 3]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (path := tmp_path / "log.csv").write_bytes(text.encode(encoding))
        return read_log(path, **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "time,p [bar]\n0,1.5\n1,-2.25\n4,3\n",
        "TIME [S],P [BAR]\n0,1.5\n1,-2.25\n4,3\n",
        "t_ms,p (bar)\n0,1.5\n1000,-2.25\n4000,3\n",
        "time;p\nms;bar\n0;1,5\n1000;-2,25\n4000;3\n",
        "time,p [bar]\n[s],[bar]\n0,1.5\n1,-2.25\n4,3\n",
        "Rig 3\nRate,1 Hz\n\nt,p\nElapsed time,Plenum pressure\ns,bar\n0,1.5\n\n1,-2.25\n4,3\nEnd of file\n",
        "T [C],p [bar],time\n30,1.5,0\n20,-2.25,1\n25,3,4\n",
        "T,p [bar],t\n30,1.5,0\n20,-2.25,1\n25,3,4\n",
        "row,Dauer [s],p [bar]\n1,0,1.5\n2,1,-2.25\n3,4,3\n",
        "time,p [bar]\n4,3\n1,-2.25\n0,1.5\n",
        "time,p [bar]\n0,1.5\ntime,p [bar]\n1,-2.25\n4,3\n",
        "time,tag,value,unit\n0,p,1.5,bar\n0,w,7,kg/s\n1,p,-2.25,bar\n4,p,3,bar\n",
    ],
)
def test_layouts(read, text):
    log = read(text)
    assert (list(log.times), list(log.column("p").values), log.column("p").unit) == ([0, 1, 4], VALUES, "bar")


@pytest.mark.parametrize(
    "spell",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.000Z",
        "%Y-%m-%dT%H:%M:%S-03:00",
        "%d.%m.%Y %H:%M:%S,0",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%y %I:%M:%S %p",
        "%d-%b-%y %H:%M:%S",
        "%a %B %d, %Y %H:%M:%S",
        "%Y%m%dT%H%M%S",
        "%Y%m%d%H%M%S",
        lambda moment: (moment - datetime(1970, 1, 1)).total_seconds(),
        lambda moment: (moment - datetime(1970, 1, 1)).total_seconds() * 1000,
        lambda moment: (moment - datetime(1899, 12, 30)) / timedelta(days=1),
    ],
)
def test_spellings_of_timestamps(read, spell):
    stamps = [spell(each) if callable(spell) else each.strftime(spell) for each in MOMENTS]
    log = read(
        "Timestamp;T\n" + "".join(f"{stamp};{value}\n" for stamp, value in zip(stamps, VALUES, strict=True))
    )
    assert (list(log.times), log.started.replace(tzinfo=None)) == ([0, 1, 4], START)
    assert list(log.column("T").values) == VALUES


@pytest.mark.parametrize(
    ("heading", "spelling"),
    [("Date,Time,p", "%d.%m.%Y,%H:%M:%S,1"), ("clock,p", "%H:%M:%S,1"), ("p,", "1,%F %T")],
)
def test_other_places_of_the_time(read, heading, spelling):
    assert list(read("\n".join([heading, *(each.strftime(spelling) for each in MOMENTS)])).times) == [0, 1, 4]


def test_a_change_to_summer_time_takes_no_time(read):
    assert list(read("t,p\n2021-03-28T01:59:59+01:00,1\n2021-03-28T03:00:00+02:00,2\n").times) == [0, 1]


def test_dates_that_read_both_ways_are_asked_about(read):
    text = "time,p\n01/02/2024 10:00,1\n02/02/2024 10:00,2\n"
    with pytest.raises(InputError, match=r"line 2: '01/02/2024' may have the day or the month first"):
        read(text)
    assert [read(text, dates=each).times[1] / 86400 for each in ("dmy", "mdy")] == [1, 31]


@pytest.mark.parametrize(
    "mark", ["Bad", "I/O Timeout", "#N/A", "[-11059] No Good Data", "-9999", "1e38", "777"]
)
def test_bad_values_are_left_out_with_a_warning(read, mark):
    with pytest.warns(SurgelabWarning, match="marked as bad are left out: 1 in p"):
        log = read(f"time,p\n0,1\n1,{mark}\n2,\n3,\n4,5\n", bad=[777])
    assert list(log.filled(log.column("p"))) == [1, 2, 3, 4, 5]


def test_a_quality_column_marks_the_one_before(read):
    log = read("time,p,Quality\n0,1,Good\n1,0,Bad\n2,3,Good\n")
    assert list(np.isnan(log.column("p").values)) == [False, True, False]


@pytest.mark.parametrize("cells", ["114,000.5;980", "114.000,5;980", "114 000,5;980", "114'000.5;980"])
def test_thousands_separators_that_leave_no_doubt(read, cells):
    first, second = cells.split(";")
    assert list(read(f"time;p\n0;{first}\n1;{second}\n").column("p").values) == [114000.5, 980]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no rows with a time and numbers"),
        ("time,p\n", "no rows with a time and numbers"),
        ("0,1\n1,2\n", "needs a row of column names"),
        ("time,p\n0,1\n1,about 2\n", "line 3, column 'p': 'about 2' is not a plain number"),
        ("time,p\n0,1\n,2\n2,3\n", "line 3, column 'time': the value is missing"),
        ("time,p\n0,1\n2,2\n1,3\n", "line 4: the times must not fall"),
        ("time,p\n0,1,5\n1,2,5\n", "line 2 has 3 values under 2 column names"),
        ('time,p\n0,"1,500"\n1,"2,500"\n', "decimal mark or a thousands separator"),
        ("time;p\n0,5;11.728\n1,5;11.729\n", "line 2, column 'p': the point in '11.728' may be a thousands"),
        ("time,p,p,w\n0,1,2,3\n1,2,3,4\n", "two columns share the name 'p'"),
        (
            "time,p\n2021-04-15 10:00:00,1\n2021-04-31 10:00:01,2\n2021-05-01 10:00:00,2\n",
            "line 3: '2021-04-31' is not a date",
        ),
        ("time,p\n2021-10-31 02:59:00,1\n2021-10-31 02:59:59,1\n2021-10-31 02:00:00,2\n", "in UTC"),
        ("time,q,w\n0,1,2\n1,2,3\n", "no column 'p'. Its columns are: q, w"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_cause(read, text, cause):
    with pytest.raises(InputError, match=f"log.csv: .*{cause}"):
        read(text).column("p")


@pytest.mark.parametrize(
    ("heading", "unit", "value"),
    [("p [barg]", "Pa", 301325), ("p [KPA]", "Pa", 2000), ("p [deg C]", "K", 275.15), ("p [Nm]", "N.m", 2)],
)
def test_units(read, heading, unit, value):
    assert read(f"time,{heading}\n0,2\n1,2\n").converted("p", unit).values == pytest.approx(value)


def test_gaps(read):
    assert read("time,p\n" + "".join(f"{t},1\n" for t in (0, 1, 2.2, 3, 20, 21))).gaps == [(3, 20)]


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the test"])
    for name in ("first", "second"):
        page = book.create_sheet(name)
        for row in (["Export"], [], ["Time", "p"], [None, "bar"], *zip(MOMENTS, VALUES, strict=True)):
            page.append(row)
    book.save(path := tmp_path / "log.xlsx")
    with pytest.raises(InputError, match="several sheets hold data: first, second"):
        read_log(path)
    log = read_log(path, sheet="Second")
    assert (list(log.times), log.started, list(log.column("p").values)) == ([0, 1, 4], START, VALUES)
    assert log.column("p").unit == "bar"


def test_a_data_frame():
    log = from_frame(pd.DataFrame({"p [bar]": VALUES}, pd.DatetimeIndex(MOMENTS)), "1")
    assert (list(log.times), log.started, list(log.converted("p", "kPa").values)) == (
        [0, 1, 4],
        START,
        pytest.approx([150, -225, 300]),
    )
    with pytest.raises(InputError, match="index it by time"):
        from_frame(pd.DataFrame({"T": [280, 290], "p": [1, 2]}), "1")


@pytest.fixture(scope="module")
def historian():
    if not (folder := os.environ.get("SURGELAB_MAP_DATA")):
        pytest.skip("SURGELAB_MAP_DATA does not name the folder with the real historian file")
    return Path(folder, "UTGCA_1231_A_1s.csv")


def test_the_real_historian_file_loads_plots_and_shows_no_surge(historian, tmp_path):
    done = command("scan", historian, "--out", tmp_path)
    assert done.exit_code == 0
    assert "3601 rows over 3600 s from 2021-04-15 10:00:00, 1 s apart" in done.output
    assert re.search(r"No surge in \S*PIT_203_A, \S*PIT_204_A, \S*FIT_201_A", done.output)
    assert (tmp_path / "log.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("encoding", "separator", "decimal", "spelling"),
    [
        ("utf-16", "\t", ".", "%m/%d/%Y %I:%M:%S %p"),
        ("cp1252", ";", ",", "%d.%m.%Y %H:%M:%S"),
        ("utf-8-sig", ",", ",", "%d/%m/%y %H:%M:%S"),
        ("utf-8", "|", ".", "%d-%b-%Y %H:%M:%S"),
    ],
)
def test_the_real_historian_file_saved_otherwise(historian, tmp_path, encoding, separator, decimal, spelling):
    frame = pd.read_csv(historian, index_col=0, parse_dates=True)
    frame.to_csv(
        path := tmp_path / "log.csv", encoding=encoding, sep=separator, decimal=decimal, date_format=spelling
    )
    found = surgelab.scan(path)
    assert (found.events, found.summary["started"], len(found.summary["scanned"])) == (
        [],
        "2021-04-15T10:00:00",
        4,
    )
    assert list(found.signals.index) == list(range(3601))
    assert found.signals.to_numpy() == pytest.approx(frame.to_numpy(), rel=1e-14)
