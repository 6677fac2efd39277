"""Covariates that are skewed, mislabelled or in another zone, and groups that say nothing."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fasttail as ft
from fasttail.edge.readers.new_rows import read_new_rows

LOGNORMAL = stats.lognorm(1).isf(0.01)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_columns_with_other_labels_need_a_labelled_response(rng):
    x, z = map(pd.Series, rng.random((2, 500)))
    with pytest.raises(ValueError, match="different labels"):
        ft.fit(rng.lognormal(x + z), "auto", covariates={"x": x, "z": z[::-1]})


def test_an_instant_has_one_answer_in_every_zone(rng, tmp_path):
    hours = pd.date_range("2020", periods=6000, freq="h", tz="Asia/Tokyo")
    y = rng.lognormal(np.cos(2 * np.pi * np.asarray(hours.hour) / 24))
    ft.fit(y, "auto", covariates={"t": hours}).save(tmp_path / "fit.zip")
    rows = ft.load(tmp_path / "fit.zip").at({"t": hours[[2400, 2412]].tz_convert("UTC")})
    assert rows.median() == pytest.approx(np.exp([1, -1]), rel=0.15)
    text = ft.load(tmp_path / "fit.zip").at({"t": [str(hours[2400].tz_convert("UTC"))]})
    assert text.median() == pytest.approx(rows.median()[:1])


def test_new_rows_with_a_doubtful_decimal_mark_are_asked_about(tmp_path):
    (path := tmp_path / "new.csv").write_text("id;si\na;100.000\nb;500.000\n")
    with pytest.raises(ValueError, match="decimal"):
        read_new_rows(path, ["si"])
    path.write_text("rate;si\n0,5;100.000\n")
    assert read_new_rows(path, ["si"])["si"].tolist() == [100_000]


def test_linear_terms_refuse_a_cut_that_they_would_ignore(rng):
    y, x = 10.1 + rng.exponential(size=200), rng.random(200)
    with pytest.raises(ValueError, match="cuts off"):
        ft.fit(y, "gpd", covariates=x, loc=10, lower=10.1)


def test_levels_without_an_effect_are_told_of_and_have_wide_intervals(rng):
    level, effects = rng.integers(0, 260, 8000), rng.normal(0, 0.7, 260)
    with pytest.warns(ft.FitWarning, match="other 60 share one"):
        fit = ft.fit(rng.lognormal(effects[level]), "auto", covariates={"c": level.astype(str)})
    rare = np.argsort(np.bincount(level))[:40]
    with pytest.warns(ft.FitWarning, match="too seldom"):
        rows = fit.at({"c": rare.astype(str)})
    found, truth = ft.confidence_interval(rows, lambda d: d.median()), np.exp(effects[rare])
    assert np.mean((found.low < truth) & (truth < found.high)) > 0.8


def test_a_group_that_is_always_zero_leaves_the_other_alone(rng):
    group = rng.choice(["a", "b"], 5000)
    fit = ft.fit(rng.lognormal(size=5000) * (group == "a"), "auto", covariates={"g": group})
    found = ft.confidence_interval(fit.at(["a"]), lambda d: d.isf(0.01))
    assert found.estimate == pytest.approx([LOGNORMAL], rel=0.12)
    assert found.high / found.low < 2.5


@pytest.mark.parametrize("seed", range(3))
def test_a_group_that_is_always_censored_leaves_the_other_alone(seed):
    rng = np.random.default_rng(seed)
    group = np.where(rng.random(5000) < 0.02, "b", "a")
    y = rng.lognormal(size=5000) * np.where(group == "a", 1, 1000)
    fit = ft.fit(np.minimum(y, 30), "auto", covariates={"g": group}, censored=y > 30)
    assert fit.at(["a"]).isf(0.01) == pytest.approx([LOGNORMAL], rel=0.15)


def test_a_skewed_covariate_is_followed_to_its_low_end(rng):
    insured = rng.lognormal(10, 2, 5000)
    fit = ft.fit(insured * rng.lognormal(size=5000), "auto", covariates={"s": insured})
    sizes = np.quantile(insured, [0.002, 0.01, 0.5, 0.99])
    assert fit.at(sizes).median() == pytest.approx(sizes, rel=0.25)
    with pytest.warns(ft.FitWarning, match="beyond"):
        fit.at([-500.0])


def test_the_order_of_a_table_of_counts_is_no_dependence(rng):
    group = rng.integers(0, 3, 50_000)
    rows = pd.DataFrame({"g": group.astype(str), "v": rng.lognormal(3 + 0.5 * group, 0.7).round()})
    table = rows.value_counts().reset_index()
    fit = ft.fit(table.v, "auto", covariates=table[["g"]], weights=table["count"])
    found = ft.confidence_interval(fit.at(["1"]), lambda d: d.isf(0.01))
    assert found.low < np.exp(3.5 + 0.7 * stats.norm.isf(0.01)) < found.high < 2 * found.low


def test_missing_values_of_a_category_count_in_its_printed_range(rng):
    region = rng.choice(np.array(["EU", "AS", None], object), 3000)
    fit = ft.fit(rng.lognormal(1.0 * pd.isna(region)), "auto", covariates={"region": region})
    assert fit.to_dict()["effects"][0]["median_to"] == pytest.approx(np.e, rel=0.15)
    assert "with missing values" in repr(fit)


def test_blank_lines_are_no_new_rows(tmp_path):
    (path := tmp_path / "new.csv").write_text("id,si\na,1\n  \nb,2\n,\n")
    assert read_new_rows(path, ["si"])["si"].tolist() == [1, 2]


@pytest.mark.parametrize("n", [60, 100])
@pytest.mark.parametrize("seed", range(4))
def test_a_strong_trend_is_not_taken_for_dependence(n, seed):
    x = np.arange(float(n))
    y = 100 + 2 * x + np.random.default_rng(seed).gumbel(0, 3, n)
    found = ft.fit(y, "auto", covariates={"x": x}).at(x[[0, -1]]).median()
    assert found == pytest.approx(100 + 2 * x[[0, -1]] + stats.gumbel_r(0, 3).median(), rel=0.06)


def test_a_level_that_is_shrunk_away_is_named():
    rng = np.random.default_rng(4)
    level = rng.integers(0, 150, 5000)
    y, named = rng.lognormal(7 + 2 * (level == 7)), {"g": level.astype(str)}
    with pytest.warns(ft.FitWarning, match="'g' is '7', the values lie well above"):
        ft.fit(y, "auto", covariates=named)
    fit = ft.fit(y, "auto", covariates=named | {"odd": level == 7})
    assert fit.at({"g": "7", "odd": True}).median() == pytest.approx([np.exp(9)], rel=0.35)


def test_an_hour_that_is_smoothed_away_is_named(rng):
    hours = pd.date_range("2020", periods=6000, freq="h")
    with pytest.warns(ft.FitWarning, match="time of day' is 71% through"):
        ft.fit(rng.gumbel(10 + 5 * (hours.hour == 17)), "auto", covariates={"t": hours})
