"""Killed workers, Ctrl-C and going on."""

import json
import signal

import pandas as pd
import pytest

from studies import command
from surgelab import InputError
from surgelab.sweeping.journal import Journal
from surgelab.sweeping.row import Row
from swept_studies import Diary, has_ended, kill, start, wait_for

RUNS, GATE = 30, 20


def arguments(diary):
    out = diary.file.with_name("out")
    return (
        "sweep",
        diary.study,
        f"--vary=probe.n=0:{RUNS - 1}:{RUNS}",
        "--workers=1",
        "--no-report",
        "--out",
        out,
    )


def assert_whole(out):
    assert list(pd.read_csv(out / "sweep.csv")["twice"]) == [2 * n for n in range(RUNS)]
    assert sorted(each.name for each in out.iterdir()) == ["messages.csv", "sweep.csv", "sweep.json"]


def stopped(diary, how):
    process = start("surgelab", *arguments(diary))
    try:
        (_, worker, _), *_ = diary.waiting()
        process.send_signal(how)
        output, _ = process.communicate(timeout=120)
    finally:
        process.kill()
    wait_for(lambda: has_ended(worker))
    diary.file.write_text("")
    diary.open()
    return process.returncode, output


@pytest.mark.parametrize("how", [signal.SIGINT, pytest.param(signal.SIGKILL, marks=pytest.mark.slow)])
def test_the_same_command_goes_on_where_it_stopped(tmp_path, how):
    diary, out = Diary(tmp_path, GATE), tmp_path / "out"
    code, output = stopped(diary, how)
    assert not (out / "sweep.csv").exists()
    if how == signal.SIGINT:
        assert (code, "Give the same command again" in output, "Traceback" in output) == (3, True, False)
        kept = set(pd.read_csv(out / "sweep.incomplete.csv")["probe.n"])
    done = command(*arguments(diary))
    assert "Resuming with" in done.output
    assert_whole(out)
    redone = {n for n, *_ in diary.entries}
    assert 0 < json.loads((out / "sweep.json").read_text())["resumed"] == RUNS - len(redone)
    assert how != signal.SIGINT or redone == set(range(RUNS)) - kept


@pytest.mark.slow
def test_rows_from_before_an_edit_are_not_reused(tmp_path):
    diary = Diary(tmp_path, GATE)
    stopped(diary, signal.SIGTERM)
    (tmp_path / "laws.py").write_text((tmp_path / "laws.py").read_text().replace("2 * self.n", "3 * self.n"))
    assert "Starting afresh" in command(*arguments(diary)).output
    assert list(pd.read_csv(tmp_path / "out" / "sweep.csv")["twice"]) == [3 * n for n in range(RUNS)]


def test_a_killed_workers_run_is_redone(tmp_path):
    diary = Diary(tmp_path, GATE)
    process = start("surgelab", *arguments(diary))
    try:
        kill(diary.waiting()[0][1])
        diary.open()
        output, _ = process.communicate(timeout=120)
    finally:
        process.kill()
    assert (process.returncode, "Warning" in output) == (0, False), output
    assert_whole(tmp_path / "out")
    assert sorted(n for n, *_ in diary.entries) == sorted([*range(RUNS), GATE])


def test_one_sweep_at_a_time_keeps_a_journal(tmp_path):
    with Journal(tmp_path, "same") as journal:
        with pytest.raises(InputError, match="already running"):
            Journal(tmp_path, "same")
        journal.add([Row(1, "completed"), Row(1500, "completed")])
        assert sorted(set(range(2100)) - set(journal.missing(2100))) == [1, 1500]


def test_a_damaged_journal_is_named(tmp_path):
    (tmp_path / ".sweep-same.sqlite").write_text("no database" * 100)
    with pytest.raises(InputError, match=r"sweep-same\.sqlite.*Delete it"):
        Journal(tmp_path, "same")
