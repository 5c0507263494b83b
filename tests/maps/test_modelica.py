"""The model reads the same surface as the fit that the report shows."""

import json
from pathlib import Path

import numpy as np
import pytest

import surgelab
from fan_law_map import HEADING, fit, head, line, points, rows
from surgelab.errors import InputError

BENCH = Path(__file__).with_name("Bench.mo")
COMPILERS = ["embedded", pytest.param("openmodelica", marks=pytest.mark.openmodelica)]
# The middle line breaks the fan laws, and the slowest rises at first.
UNEVEN = [
    *line(8000, range(3000, 7000, 500)),
    *((n, 1.03 * q, 0.98 * h, e - 2) for n, q, h, e in line(9000)),
    *line(10000),
]


def assert_same_surface(plant, surface):
    shares, flows = np.meshgrid(
        [-0.1, 0, 0.05, 0.5, 0.8, 0.81, 0.85, 0.9, 0.99, 1, 1.1], np.linspace(-1, 3, 81)
    )
    omega, flows = shares.ravel() * surface.omega_ref, flows.ravel()
    found = []
    for plant["omega"], plant["flow_rate"] in zip(omega, flows, strict=True):
        found.append([plant[name] for name in ("head", "efficiency", "surge_flow")])
    np.testing.assert_allclose(np.transpose(found), surface.at(omega, flows)[:3], rtol=1e-9, atol=1e-7)


@pytest.mark.parametrize("compiler", COMPILERS)
@pytest.mark.parametrize(
    "chosen", [UNEVEN, pytest.param(line(9000), marks=pytest.mark.slow)], ids=["three lines", "one line"]
)
def test_a_map_json_gives_the_fit(tmp_path, compiler, chosen):
    text = f"{HEADING}\n{rows(chosen=chosen)}"
    fitted = fit(tmp_path, text, out=tmp_path, report=False, shutoff=0.7)
    options = {"file": BENCH, "compiler": compiler, "map": tmp_path / "map.json"}
    with surgelab.load("Bench", **options) as plant:
        assert_same_surface(plant, fitted.surface)
    changes = {"shutoff": 0.5, "peak_shift": 0.1, "reverse_loss": 2, "choke_loss": 9, "standstill_loss": 4}
    with surgelab.load("Bench", {f"map.{name}": each for name, each in changes.items()}, **options) as plant:
        assert_same_surface(plant, fit(tmp_path, text, **changes).surface)


@pytest.mark.slow
@pytest.mark.parametrize("compiler", COMPILERS)
def test_the_written_record_serves_in_a_model_of_ones_own(tmp_path, compiler):
    fitted = fit(tmp_path, f"{HEADING}\n{rows(chosen=points((9000, 10000)))}", out=tmp_path, report=False)
    model = BENCH.read_text().replace(
        "PartialSurface;", "PartialSurface(map=mine);\n  parameter FittedMap mine;"
    )
    (tmp_path / "Bench.mo").write_text(model)
    options = {"file": tmp_path / "Bench.mo", "libraries": [tmp_path / "FittedMap.mo"]}
    with surgelab.load("Bench", compiler=compiler, **options) as plant:
        assert_same_surface(plant, fitted.surface)
        plant["omega"], plant["flow_rate"] = 9500 * np.pi / 30, 5000 / 3600
        assert plant["head"] == pytest.approx(1000 * head(9500, 5000), rel=1e-3)


def test_the_default_record_is_the_fit_of_the_bundled_map():
    with surgelab.load("Bench", file=BENCH) as plant:
        assert_same_surface(plant, surgelab.fit_map("synthetic").surface)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda content: content.update(format=2), "has format 2"),
        (lambda content: content.update(lacks="--design-speed"), "Fit it again with --design-speed"),
        (lambda content: content.pop("record"), "this is not a map.json"),
        (lambda content: content["record"]["heads"].pop(), "a row for each speed"),
        (lambda content: content["record"].update(shutoff="0.8); foo("), "shutoff"),
    ],
)
def test_a_damaged_map_json_is_refused(tmp_path, change, message):
    change(content := surgelab.fit_map("synthetic").summary)
    (tmp_path / "map.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=message):
        surgelab.load("Bench", file=BENCH, map=tmp_path / "map.json")
