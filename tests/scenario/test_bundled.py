"""The bundled scenarios and published claims are the regression tests of the physics and the laws."""

import numpy as np
import pytest

import surgelab
from surgelab.reproduction.claims import sources
from surgelab.scenario.reading import bundled_scenarios

pytestmark = pytest.mark.filterwarnings("ignore::surgelab.SurgelabWarning")


def failed_checks(result):
    return [f"{each.name}: {each.shown}, not {each.requirement}" for each in result.checks if not each.passed]


LONG = {"comparison/predictive"}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in LONG)) for name in bundled_scenarios()]
)
def test_a_bundled_scenario_meets_its_checks(name):
    result = surgelab.run(name)
    assert result.checks
    assert failed_checks(result) == []


@pytest.mark.openmodelica
@pytest.mark.parametrize("name", bundled_scenarios())
def test_both_compilers_give_the_same_run(name):
    # This optimiser leaves a valve's end stop, and turns a change of 1e-15 in its input into 3e-6.
    bound = 1e-5 if name == "comparison/predictive" else 1e-6
    ours, theirs = (surgelab.run(name, compiler=compiler) for compiler in ("embedded", "openmodelica"))
    assert {each["interface"] for each in theirs.summary["fmus"].values()} == {"model-exchange"}
    assert failed_checks(theirs) == []
    assert theirs.regime == ours.regime
    assert set(theirs.signals) == set(ours.signals)
    for signal, values in ours.signals.items():
        assert np.abs(theirs.signals[signal] - values).max() <= bound * max(np.abs(values).max(), 1), signal


@pytest.mark.slow
@pytest.mark.parametrize("source", sources())
def test_every_published_claim_has_its_evidence(source, tmp_path):
    rows = surgelab.reproduce(source, out=tmp_path).rows
    assert [(row.where, each) for row in rows for each in row.ours if not each.holds] == []
    assert (tmp_path / "report.html").read_text("utf-8").count('class="claim"') == len(rows)
