import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import fasttail as ft

from ..helpers import ROOT

SHAPE = np.array([[1, 0.6, 0.3], [0.6, 1, 0.5], [0.3, 0.5, 1]])
TRUTH = stats.multivariate_t(shape=SHAPE, df=4)
DAYS = pd.bdate_range("1990", periods=8000)
X = pd.DataFrame(TRUTH.rvs(8000, random_state=0), DAYS, ["a", "b", "c"])
MANY = TRUTH.rvs(2_000_000, random_state=1)
SAVED = ROOT / "tests" / "joint" / "joint-1.zip"


@pytest.fixture(scope="module")
def joint():
    return ft.fit_joint(X)


def clayton(n, seed):
    """Normal margins, which fall together and do not rise together."""
    rng = np.random.default_rng(seed)
    return stats.norm.ppf((1 + rng.exponential(size=(n, 2)) / rng.gamma(0.5, size=(n, 1))) ** -0.5)


def test_chances_of_a_multivariate_t(joint):
    levels = [4, 3, 5]
    found = ft.confidence_interval(joint, lambda j: ft.exceedance_probability(j, levels, "left"))
    truth = (levels < -MANY).all(1).mean()
    assert found.low < truth < found.high < 4 * found.low
    assert found.estimate == pytest.approx(truth, rel=0.3)
    some = joint.exceedance_probability(levels, "right", "any")
    assert some == pytest.approx((levels < MANY).any(1).mean(), rel=0.12)
    assert not joint.warnings


def test_levels_go_by_name_row_and_sign(joint):
    whole = joint.exceedance_probability([2, 3, 4])
    assert joint.exceedance_probability(pd.Series({"c": 4, "a": 2, "b": 3})) == pytest.approx(whole)
    assert joint.exceedance_probability([-2, -3, -4], "low") == whole
    assert joint.exceedance_probability([[2, 3, 4], [1, 1, 1]])[0] == whole
    alone = joint.exceedance_probability({"b": 3})
    assert (
        alone
        == joint.margins["b"].dist.cdf(-3)
        == joint.exceedance_probability([-np.inf, 3, -np.inf])
    )


@pytest.mark.parametrize("which, pick", [("all", np.min), ("any", np.max)])
def test_the_common_level(joint, which, pick):
    level = joint.common_level(0.005, "right", which)
    assert level == pytest.approx(np.quantile(pick(MANY, axis=1), 0.995), rel=0.08)
    assert joint.exceedance_probability(level, "right", which) == pytest.approx(0.005, rel=0.01)


def test_the_two_tails_differ():
    joint = ft.fit_joint(clayton(5000, 0))
    left, right = (joint.tail_dependence(0.01, side)[0, 1] for side in ("left", "right"))
    assert left == pytest.approx((2e4 - 1) ** -0.5 / 0.01, abs=0.08)
    assert 0.01 < right < 0.09  # the truth is 0.029


def test_scenarios_keep_the_margins_and_both_tails():
    joint = ft.fit_joint(clayton(3000, 1))
    rows = joint.rvs(400_000, random_state=0)
    assert stats.kstest(rows[:, 1], joint.margins[1].cdf).pvalue > 0.01
    for tail, sign in ("left", -1), ("right", 1):
        seen = (sign * rows > 1.5).all(1).mean()
        assert seen == pytest.approx(joint.exceedance_probability(1.5, tail), rel=0.06)
    assert np.array_equal(joint.rvs(5, 3), joint.rvs(5, 3))


def test_a_weighted_sum_is_a_scaled_t(joint):
    w = np.array([1.0, -2.0, 0.5])
    total, p = joint.weighted_sum(w), np.array([0.05, 0.01, 0.001])
    _, low, high = ft.confidence_interval(joint, lambda j: j.weighted_sum(w).isf(p))
    truth = np.sqrt(w @ SHAPE @ w) * stats.t.isf(p, 4)
    assert ((low < truth) & (truth < high) & (high < 1.6 * low)).all()
    assert total.ppf(p) == pytest.approx(np.quantile(joint.rvs(600_000, 0) @ w, p), rel=0.03)
    own = joint.weighted_sum({"b": 2}).isf(1e-5)
    assert own == pytest.approx(2 * joint.margins["b"].dist.isf(1e-5), rel=0.02)


def test_dry_days():
    shape = SHAPE[:2, :2]
    rain = np.expm1(np.random.default_rng(0).multivariate_normal([-0.8] * 2, shape, 6000)).clip(0)
    joint = ft.fit_joint(rain)
    truth = stats.multivariate_normal(cov=shape).cdf([-np.log(3) - 0.8] * 2)
    assert joint.exceedance_probability(2) == pytest.approx(truth, rel=0.25)
    assert joint.weighted_sum().atoms[0] == pytest.approx(np.mean(rain.sum(1) == 0), abs=0.015)


def test_rows_are_matched_by_label_in_every_kind_of_input():
    x = X[:1500].copy()
    x.iloc[:300, 0] = x.iloc[1400:, 2] = np.nan
    wanted = ft.fit_joint(x).exceedance_probability(2)
    long = pl.from_pandas(x.rename_axis("day").reset_index()).unpivot(index="day").drop_nulls()
    kinds = [
        {name: x[name].dropna()[:: 1 if name == "a" else -1] for name in x},
        x.to_numpy(),
        pl.from_pandas(x.reset_index()),
        long,
        x.stack().dropna().sort_index(level=1),
        x.to_xarray().to_array(),
    ]
    assert [ft.fit_joint(data).exceedance_probability(2) for data in kinds] == pytest.approx(
        [wanted] * 6, rel=1e-3
    )


def test_named_margins_have_intervals():
    joint = ft.fit_joint(X[:2000], {"a": "t", "b": "gpd-normal-gpd"})
    assert [fit.model for fit in joint.margins.values()] == ["t", "gpd-normal-gpd", "auto"]
    found = ft.confidence_interval(joint, lambda j: j.exceedance_probability(2))
    assert found.low < (MANY > 2).all(1).mean() < found.high < 3 * found.low


def test_a_pair_of_another_kind_is_named():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(6000, 6))
    x[rng.random(6000) < 0.015, :2] += 6
    assert "0 and 1 are both" in " ".join(ft.fit_joint(x).warnings)


def test_it_saves_with_its_intervals(joint, tmp_path):
    joint.save(tmp_path / "joint")
    found = [
        ft.confidence_interval(each, lambda j: j.exceedance_probability({"a": 3, "c": 2}))
        for each in (joint, ft.load(tmp_path / "joint"), pickle.loads(pickle.dumps(joint)))
    ]
    assert found[0] == found[1] == found[2]


def test_version_1_opens():
    """It was fitted to the first 500 rows of a and b, with t margins."""
    joint = ft.load(SAVED)
    found = ft.confidence_interval(joint, lambda j: j.exceedance_probability(2))
    assert joint.names == ["a", "b"] and found.low < (MANY[:, :2] > 2).all(1).mean() < found.high


def test_it_prints_and_plots(joint):
    assert "a and b" in repr(joint) and "a and b" in joint._repr_html_()
    cells = ft.plot.tail_dependence(joint).images[0].get_array()
    assert cells[1, 0] == joint.tail_dependence(0.01, "left").loc["b", "a"]
    assert len(ft.plot.tail_dependence(joint, ("c", "a"), level=None).lines) == 5


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda j: ft.fit_joint(X[["a"]]), "two columns"),
        (lambda j: ft.fit_joint(X.to_numpy()[:200].T), "variable in each column"),
        (lambda j: ft.fit_joint({"a": X.a[:100], "b": X.b[100:200]}), "only 0 rows"),
        (lambda j: ft.fit_joint({"a": np.ones(50), "b": np.ones(60)}), "no dates"),
        (lambda j: ft.fit_joint(X.assign(c=1.0)), "column 'c'"),
        (lambda j: ft.fit_joint(X.assign(c=X.c.abs())).exceedance_probability(1), "pass tail"),
        (lambda j: ft.fit_joint(X, weights=np.ones(len(X))), "takes no weights"),
        (lambda j: ft.fit_joint(X[:15]), "at least 20 rows"),
        (lambda j: j.exceedance_probability([1, 2]), "each of the 3"),
        (lambda j: j.exceedance_probability({"d": 1}), "none of the columns"),
        (lambda j: j.exceedance_probability([1, 2, np.nan]), "NaN"),
        (lambda j: j.common_level(0.01, which="some"), "which"),
        (lambda j: j.weighted_sum([0, 0, 0]), "not all zero"),
        (lambda j: ft.value_at_risk(j, 0.01), "weighted_sum"),
        (lambda j: ft.confidence_interval(j), "statistic"),
    ],
)
def test_errors(joint, call, words):
    with pytest.raises(ValueError, match=words), warnings.catch_warnings(action="ignore"):
        call(joint)


def test_a_sum_knows_its_dates_and_its_tails(joint):
    total = joint.weighted_sum()
    assert ft.return_level(total, "10Y", "right") == pytest.approx(total.isf(1 / 2609), rel=0.002)
    one_sided = ft.fit_joint(X[:2000], "pot-right")
    with pytest.raises(ValueError, match="only the right tail"):
        ft.value_at_risk(one_sided.weighted_sum(), 0.01, "left")
    with pytest.raises(ValueError, match="does not model"):
        one_sided.weighted_sum([1, -1, 0])


def test_a_hedge_that_the_copula_misses_is_warned_of(joint):
    pair = pd.DataFrame({"a": X.a, "b": X.a + np.random.default_rng(0).uniform(-0.2, 0.2, len(X))})
    with pytest.warns(ft.FitWarning, match="own weighted sum"):
        ft.fit_joint(pair).weighted_sum([1, -1])
    with warnings.catch_warnings(action="error"):
        joint.weighted_sum([1, -1, 0])


def test_a_column_of_dates_as_numbers_is_no_variable():
    with pytest.raises(ValueError, match="looks like dates"):
        ft.fit_joint(X.assign(date=DAYS.strftime("%Y%m%d").astype(int)).reset_index(drop=True))
