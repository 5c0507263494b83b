import pytest

from studies import block, signals
from surgelab import InputError
from surgelab.tables import Table

CLEAN = "time,p\n0,1.5\n2,-2.25\n"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace("\n", "\r\n"), "utf-16"),
        (CLEAN, "utf-16-le"),
        ("Prüfstand 3, März\n\nTime;P;\n0;1,5;\n;;\n2;-2,25;\n", "cp1252"),
        ("sep=;\ntime;p\n0;1.5\n2;-2.25", "utf-8"),
        ("time\tp\n0\t1,5\n2\t-2,25\n", "utf-8"),
        ('"time", "p"\n"0", "1,5"\n"2", "-2,25"\n', "utf-8"),
        ("# time   p\n  0   1.5\n  2  -2.25\n", "utf-8"),
        ("time [s],p (bar),note\n0,1.5,start\n2,\N{MINUS SIGN}2.25\n", "utf-8"),
        ("time,p\n[s],[bar]\n0,1.5\n2,-2.25\n", "utf-8"),
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, text, encoding):
    (path := tmp_path / "log.csv").write_bytes(text.encode(encoding))
    table = Table(path)
    assert (table.column("time").values, table.column("p").values) == ([0, 2], [1.5, -2.25])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no row with two or more numbers"),
        ("0,1\n1,2\n", "needs a row of column names"),
        ("time,p\n0,1\n1,bad\n", "line 3, column 'p': 'bad' is not a plain number"),
        ("time,p\n0,1\n1,\n", "line 3, column 'p': the value is missing"),
        ("time,p\n0,\n1,2\n", "line 2, column 'p': the value is missing"),
        ("time,p\n0,1,5\n1,2,5\n", "line 2 has 3 values under 2 column names"),
        ('time,p\n0,"1,500"\n1,"2,500"\n', "decimal mark or a thousands separator"),
        ("time,p\nn/a,bad,1\n1,2\n", "line 2 has 3 values"),
        ("time,q\n0,1\n", "no column 'p'. Its columns are: time, q"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_cause(tmp_path, text, cause):
    (path := tmp_path / "log.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        Table(path).column("p")


def test_the_table_block_interpolates_its_columns(tmp_path):
    (tmp_path / "log.csv").write_text("a,t [ms],b\n0,0,5\n4,800,5\n")
    whole, single = (
        block("log", "table", 'file = "log.csv"'),
        block("one", "table", 'file = "log.csv", column = "A"'),
    )
    rows = signals(tmp_path, whole, single, step=0.5)
    assert list(rows["log.a"]) == list(rows["one.y"]) == pytest.approx([0, 2.5, 4])
    assert list(rows["log.b"]) == [5, 5, 5]
