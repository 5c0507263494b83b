"""Which values the runs get."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from surgelab import InputError
from surgelab.sweeping.plan import Draws, Plan, Target, make_axis

REAL, PRESSURE, WHOLE, OTHER = Target("real"), Target("real", "Pa"), Target("whole"), Target("other")


def values(spec, target=REAL, name="a.x", **draws):
    return list(make_axis(name, spec, target, Draws(**draws)).values)


@pytest.mark.parametrize(
    ("spec", "target", "expected"),
    [
        ("0:0.4:5", REAL, [0, 0.1, 0.2, 0.3, 0.4]),
        (" 0.3 : -0.1 : 5 ", REAL, [0.3, 0.2, 0.1, 0, -0.1]),
        ("1:1000:4:log", REAL, [1, 10, 100, 1000]),
        ("1 bar:2 bar:3", PRESSURE, [1e5, 1.5e5, 2e5]),
        ("1 bar, 50 kPa", PRESSURE, [1e5, 5e4]),
        ("3,1,.5", REAL, [3, 1, 0.5]),
        ("7", REAL, [7]),
        ("1:7:4", WHOLE, [1, 3, 5, 7]),
        ("true,False", OTHER, [True, False]),
        ("[1, 2],[3, 4]", REAL, [[1, 2], [3, 4]]),
        ("a.csv,'b,c.csv',C:/d.csv", OTHER, ["a.csv", "b,c.csv", "C:/d.csv"]),
        (np.array([1.5, 2]), REAL, [1.5, 2]),
        (range(3), WHOLE, [0, 1, 2]),
    ],
)
def test_grids_and_lists(spec, target, expected):
    assert values(spec, target) == expected


@pytest.mark.parametrize(
    ("spec", "target", "cause"),
    [
        ("0:1", REAL, "LOW:HIGH:N"),
        ("0:1:1", REAL, "from 2 to"),
        ("0:1:0.1", REAL, "whole number"),
        ("0:1:99999999999", REAL, "10,000,000"),
        ("0,5:1,5:3", REAL, "0,5"),
        ("1:1:3", REAL, "different ends"),
        ("0:inf:3", REAL, "finite"),
        ("0:1:3:log", REAL, "above 0"),
        ("2:4 bar:3", PRESSURE, "every value a unit"),
        ("1 m,2 m", PRESSURE, "Pa"),
        ("1:2:3", WHOLE, "1.5"),
        ("1,,2", REAL, "lacks a value"),
        ("[1,2", REAL, "unmatched"),
        ("unifrom:0:1", REAL, "Did you mean 'uniform'"),
        ("uniform:0:1", REAL, "--samples"),
        ("uniform:0:1:50", REAL, "--samples"),
        ("normal:1:0", REAL, "standard deviation"),
        ([], REAL, "no values"),
        (3.0, REAL, "no sequence"),
    ],
)
def test_bad_values_are_refused_with_their_cause(spec, target, cause):
    with pytest.raises(InputError, match=cause):
        values(spec, target)


@pytest.mark.parametrize(
    ("spec", "law"),
    [
        ("uniform:2:5", stats.uniform(2, 3)),
        ("loguniform:0.1:10", stats.loguniform(0.1, 10)),
        ("normal:3:0.5", stats.norm(3, 0.5)),
    ],
)
def test_samples_follow_their_distribution(spec, law):
    assert (
        stats.kstest(np.ravel([values(spec, count=500, seed=each) for each in range(20)]), law.cdf).pvalue
        > 0.01
    )
    strata = np.floor(200 * law.cdf(values(spec, count=200, method="lhs")))
    assert sorted(strata) == list(range(200))


@pytest.mark.parametrize("method", ["random", "lhs"])
def test_draws_depend_on_the_seed_and_the_name_alone(method):
    def draw(name, seed):
        return values("uniform:0:1", name=name, count=1000, method=method, seed=seed)

    assert draw("a.x", 1) == draw("a.x", 1)
    assert np.abs(np.corrcoef([draw("a.x", 1), draw("a.x", 2), draw("a.y", 1)]) - np.eye(3)).max() < 0.1


def test_a_spread_of_temperature_is_a_difference():
    drawn = values("normal:20 degC:2 degC", Target("real", "K"), count=1000, method="lhs")
    assert (np.mean(drawn), np.std(drawn)) == pytest.approx((293.15, 2), abs=0.02)


@given(st.lists(st.integers(1, 4), min_size=1, max_size=4))
def test_a_plan_is_the_product_with_the_last_name_fastest(sizes):
    plan = Plan([make_axis(f"a.{n}", range(size), WHOLE, Draws()) for n, size in enumerate(sizes)], Draws())
    found = [tuple(plan.values(run).values()) for run in range(plan.runs)]
    assert found == list(itertools.product(*map(range, sizes)))


def test_samples_are_drawn_together_and_crossed_with_lists():
    draws, specs = Draws(3), {"a.x": "uniform:0:1", "a.k": "1,2", "a.y": "normal:0:1"}
    x, k, y = axes = [make_axis(name, spec, REAL, draws) for name, spec in specs.items()]
    plan = Plan(axes, draws)
    expected = [(x.values[n], each, y.values[n]) for n in range(3) for each in k.values]
    assert [tuple(plan.values(run).values()) for run in range(plan.runs)] == expected


def test_too_many_runs_are_refused():
    with pytest.raises(InputError, match="100,000,000 runs"):
        Plan([make_axis(name, "0:1:10000", REAL, Draws()) for name in "ab"], Draws())
