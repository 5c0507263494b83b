"""The tutorial's commands run as written, in an empty folder, and give the figures that it quotes."""

import re
import shlex
from pathlib import Path

import pandas
import pytest
from PIL import Image

from studies import command

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "tutorial.md").read_text("utf-8")


def lines(text):
    return [" ".join(line.split()) for line in text.splitlines()]


@pytest.mark.slow
def test_the_tutorial(tmp_path, monkeypatch, compiler):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SURGELAB_COMPILER", compiler)
    printed = []
    for kind, text in re.findall(r"```(sh|text)\n(.*?)```", PAGE, re.S):
        if kind == "text":
            assert set(lines(text)) <= set(printed), printed
            continue
        printed = []
        for line in text.splitlines():
            program, *arguments = shlex.split(line, comments=True)
            outcome = command(*arguments)
            assert (program, outcome.exit_code) == ("surgelab", line.endswith("exits with 1")), outcome.output
            printed += lines(outcome.output)

    valves = pandas.read_csv("results/valves/sweep.csv")
    smallest = valves[valves["least surge margin"] > 0.1].groupby("plant.cold.t_open")["plant.cold.Cv"].min()
    quoted = {float(time): float(size) for time, size in re.findall(r"^\| (\d) s \| (\d+) \|", PAGE, re.M)}
    assert smallest[[1.0, 2.0, 3.0, 4.0]].to_dict() == quoted
    assert valves[valves["plant.cold.Cv"] == 200]["least surge margin"].max() < 0
    assert (pandas.read_csv("results/light/comparison.csv")["least_surge_margin"] > 0).tolist() == [
        False,
        True,
    ]
    with Image.open("results/trip/map.png") as made, Image.open(DOCS / "images" / "trip.png") as shown:
        assert made.size == shown.size
