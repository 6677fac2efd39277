"""Each backtest against a published value or another implementation, and what the report says."""

import functools
import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import optimize, stats

import fasttail as ft
from fasttail.core.backtesting import coverage, severity

from ..helpers import shared_file

P, N, NEW_YORK = 0.025, 2600, "America/New_York"
SCALE = np.exp(0.4 * np.sin(np.arange(N) / 40))
X = SCALE * np.random.RandomState(0).standard_t(5, N)
Q = stats.t.isf(P, 5)
VAR, ES = Q * SCALE, stats.t.pdf(Q, 5) / P * (5 + Q**2) / 4 * SCALE
CHANCES, HITS = stats.t.cdf(X / SCALE, 5), -X > VAR
#: 13 bars a day, across the change to summer time.
DAY, BAR = np.divmod(np.arange(N), 13)
TIMES = pd.DatetimeIndex(np.busday_offset("2024-01-02", DAY) + (600 + 30 * BAR).astype("m8[m]"))
TIMES = TIMES.tz_localize(NEW_YORK).as_unit("us")
FIGURES = {"value_at_risk": VAR, "expected_shortfall": ES, "tail_probability": CHANCES}


@pytest.fixture(scope="module")
def right():
    return ft.backtest(pd.Series(X, TIMES), P, **FIGURES)


def of_hits(hits, p=0.01):
    return ft.backtest(np.asarray(hits, float), p, "right", value_at_risk=0.5)


def test_right_forecasts_pass(right):
    assert (right.rejected, right.reasons, right.tail) == (False, [], "left")
    assert "not rejected at the 5% level by 7 tests" in repr(right)
    assert right.breached.tolist() == HITS.tolist() and right.breached.index.equals(TIMES)


def test_dynamic_quantile_is_the_regression(right):
    design = np.array([[1, VAR[t], *(HITS[t - 4 : t] - P)] for t in range(4, N)])
    fitted = design @ np.linalg.lstsq(design, HITS[4:] - P)[0]
    statistic, pvalue = right.dynamic_quantile
    assert statistic == pytest.approx(fitted @ fitted / (P * (1 - P)))
    assert pvalue == pytest.approx(stats.chi2.sf(statistic, 6), abs=0.05)


def test_dynamic_quantile_has_the_law_of_the_regression_when_hits_are_rare():
    rng, n, p = np.random.default_rng(0), 504, 0.01
    hits, limits = rng.random((3000, n)) < p, 1 + rng.random(n)

    def statistic(row):
        design = np.column_stack([np.ones(n - 4), limits[4:], *(row[k : k - 4] for k in range(4))])
        return np.square(design @ np.linalg.lstsq(design, row[4:] - p)[0]).sum() / (p * (1 - p))

    null = np.array([statistic(row) for row in hits])
    assert np.mean(null > stats.chi2.isf(0.01, 6)) > 0.04  # which is why that law is not used
    for level in 0.3, 0.05, 0.01:
        row = hits[np.argsort(-null)[int(level * null.size)]]
        found = ft.backtest(3.0 * row, p, value_at_risk=limits).dynamic_quantile
        assert found.pvalue == pytest.approx(level, rel=0.4)


def test_time_of_day_and_gaps_match_scipy():
    hits = np.random.default_rng(0).random(N) < np.where(BAR == 0, 0.1, 0.05)
    found = ft.backtest(1.0 * hits, 0.05, value_at_risk=0.5, times=TIMES)
    table = stats.contingency.crosstab(BAR, hits).count
    assert found.time_of_day == pytest.approx(stats.chi2_contingency(table)[:2])
    assert found.by_time_of_day()["breaches"].to_list() == table[:, 1].tolist()
    first = hits[13::13]
    one_sided = stats.binomtest(int(first.sum()), first.size, 0.05, "greater").pvalue
    assert found.after_gaps == pytest.approx((first.mean(), 2 * one_sided))


def test_thin_times_are_joined():
    seconds = np.sort(np.random.default_rng(0).integers(0, 5 * 86400, N)).astype("M8[s]")
    table = ft.backtest(X, P, value_at_risk=VAR, times=seconds).by_time_of_day()
    assert table["n"].sum() == N and table["breaches"].sum() == HITS.sum()
    assert table["n"].min() * P > 4 and table["time"][0].startswith("00:01-")


def test_daily_data_have_weekends_but_no_time_of_day():
    closes = pd.bdate_range("2014-01-06 16:00", periods=N, normalize=False, tz=NEW_YORK)
    found = ft.backtest(pd.Series(X, closes.tz_convert(None)), P, value_at_risk=VAR)
    assert found.time_of_day is None
    assert found.after_gaps.statistic == HITS[5::5].mean()


def test_acerbi_szekely(right):
    assert right.acerbi_szekely.statistic == pytest.approx(np.sum(X * HITS / ES) / (N * P) + 1)


@pytest.mark.parametrize(("z", "pvalue"), [(-0.38265, 0.018566), (-0.42986, 0.01)])
def test_acerbi_szekely_matches_the_manual_of_matlab(z, pvalue):
    """Its example of esbacktest's unconditionalT: 1,966 days of a t with 3 degrees, at 2.5%."""
    q, n = stats.t.isf(P, 3), 1966
    shortfall = stats.t.pdf(q, 3) / P * (3 + q**2) / 2
    losses = np.r_[np.full(60, (1 - z) * n * P * shortfall / 60), np.zeros(n - 60)]
    found = ft.backtest(losses, P, value_at_risk=q, expected_shortfall=shortfall).acerbi_szekely
    assert found.statistic == pytest.approx(z)
    assert pvalue < found.pvalue < pvalue + 0.004  # the implied Pareto tail is a little heavier


@pytest.mark.parametrize(("n", "p", "start"), [(250, 0.01, 0.85), (40_000, 0.025, 0.4)])
def test_acerbi_szekely_law_matches_simulation(n, p, start):
    rng = np.random.default_rng(0)
    sums = [start * (1 + rng.pareto(1 / (1 - start), k)).sum() for k in rng.binomial(n, p, 4000)]
    for level in 0.5, 0.05:
        losses = np.r_[np.quantile(sums, 1 - level), np.zeros(n - 1)]
        found = severity.acerbi_szekely(losses, np.full(n, start), np.ones(n), p)
        assert found.pvalue == pytest.approx(level, rel=0.2)


def test_uniformity_matches_scipy(right):
    known = {"known_params": {"loc": 0, "scale": 1}, "n_mc_samples": 999, "random_state": 0}
    for found, u in (right.uniformity, CHANCES), (right.tail_uniformity, CHANCES[HITS] / P):
        expected = stats.goodness_of_fit(stats.uniform, u, statistic="ad", **known)
        assert found.statistic == pytest.approx(expected.statistic)
        assert found.pvalue == pytest.approx(expected.pvalue, abs=0.04)


@pytest.mark.parametrize(("point", "level"), [(1.933, 0.1), (2.492, 0.05), (3.878, 0.01)])
def test_anderson_darling_critical_points(point, level):
    assert coverage.anderson_darling_sf(point) == pytest.approx(level, rel=0.01)


@pytest.mark.parametrize(
    ("count", "zone", "percent"),
    [
        (0, "green", 8.11),
        (4, "green", 89.22),
        (5, "yellow", 95.88),
        (9, "yellow", 99.97),
        (10, "red", 99.99),
    ],
)
def test_traffic_light_matches_basels_table(count, zone, percent):
    light = of_hits(np.r_[np.ones(30), np.arange(250) < count]).traffic_light
    assert light == (zone, count, 250, pytest.approx(percent / 100, abs=5e-5))


def test_losses(right):
    assert right.pinball == pytest.approx(0.0848078912)  # by scoringrules 0.10
    v, e = -VAR, -ES  # as Patton, Ziegel and Chen write it
    assert right.fz0 == pytest.approx(
        np.mean(-(v >= X).astype(float) * (v - X) / (P * e) + v / e + np.log(-e) - 1)
    )


def test_the_true_figures_minimise_fz0():
    x = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)

    def loss(v):
        return ft.backtest(x, P, value_at_risk=v[0], expected_shortfall=v[0] + abs(v[1])).fz0

    best = optimize.minimize(loss, [1.5, 1], method="Nelder-Mead").x
    assert (best[0], best[0] + abs(best[1])) == pytest.approx((1.96, 2.338), abs=0.01)


def test_diebold_mariano(right):
    flat = ft.backtest(X, P, value_at_risk=Q, expected_shortfall=ES.mean())
    found = ft.diebold_mariano(right, flat)
    # By dieboldmariano 1.1, with Bartlett's weights on 8 lags and no correction.
    assert (found.statistic, found.pvalue) == pytest.approx((-2.2206035, 0.02646375))
    assert (found.n, found.first, found.second) == (N, right.pinball, flat.pinball)
    assert found.to_dict()["better"] == "first" and "first forecasts are better" in repr(found)
    assert ft.diebold_mariano(flat, right, "fz0").better == "second"
    assert ft.diebold_mariano(right, right).pvalue == 1


def test_rivals_meet_where_they_overlap():
    x = pd.Series(X, TIMES)
    early = ft.backtest(x[:2000], P, value_at_risk=VAR[:2000])
    late = ft.backtest(ft.rolling(x[100:], 400, "t", step=1000), P)
    found = ft.diebold_mariano(early, late)
    assert found.n == 1500
    assert found.first == ft.backtest(X[500:2000], P, value_at_risk=VAR[500:2000]).pinball
    assert ft.diebold_mariano(ft.backtest(X, P, value_at_risk=Q), late).n == N - 500
    for other, loss, message in [
        (ft.backtest(2 * x, P, value_at_risk=Q), "pinball", "not of the same observations"),
        (ft.backtest(x, 0.01, value_at_risk=Q), "pinball", "differ in p"),
        (ft.backtest(x[1990:], P, value_at_risk=Q), "pinball", "only 10"),
        (late, "fz0", "needs a positive, finite"),
        (late, "mse", "loss must be"),
        (X, "pinball", "call backtest first"),
    ]:
        with pytest.raises(ValueError, match=message):
            ft.diebold_mariano(early, other, loss)


def test_each_fault_is_named():
    def reasons(x, **figures):
        return " ".join(ft.backtest(x, P, times=TIMES, **{"value_at_risk": VAR} | figures).reasons)

    assert "risk is too low: the rate" in reasons(X, value_at_risk=0.7 * VAR)
    assert "risk is too high: the rate" in reasons(X, value_at_risk=1.6 * VAR)
    assert "come in clusters" in reasons(np.repeat((X / SCALE)[::2], 2) * SCALE)
    assert "falls too far when it is low" in reasons(X, value_at_risk=1.2 * VAR * SCALE**1.5)
    opens = reasons(X * np.where(BAR == 0, 2.5, 0.8))
    assert "at 10:00" in opens and "too low after a gap" in opens
    deep = np.where(HITS, 2 * X, X)
    assert "shortfall is too low" in reasons(deep, expected_shortfall=ES)
    assert "are deeper" in reasons(deep, tail_probability=stats.t.cdf(deep / SCALE, 5))


def test_the_verdict_keeps_its_size():
    rng = np.random.default_rng(0)
    samples = (SCALE[:520] * rng.standard_t(5, 520) for _ in range(100))
    figures = {"value_at_risk": VAR[:520], "expected_shortfall": ES[:520], "times": TIMES[:520]}
    assert sum(ft.backtest(x, P, **figures).rejected for x in samples) <= 7


def test_the_ewma_of_apple_is_rejected_for_the_open():
    path = shared_file("intraday/apple_15min.csv.gz")
    prices = pd.read_csv(path, index_col=0, parse_dates=True)["close"]
    returns = ft.returns(prices, timezone=NEW_YORK, suspects="drop")
    found = ft.backtest(ft.rolling(returns, 5000, step=250, volatility="ewma"))
    assert found.kupiec.pvalue > 0.1 and found.rejected
    assert "at 09:30" in found.reasons[0] and found.after_gaps.statistic > 0.15


def test_rolling_forecasts_are_tested_as_their_figures_are(monkeypatch):
    x = pd.Series(X, TIMES.tz_convert(None))
    forecasts = ft.rolling(x, 500, "t", step=500, volatility="ewma", timezone=NEW_YORK)
    figures = {
        "value_at_risk": forecasts.value_at_risk(P)[::-1],
        "expected_shortfall": forecasts.expected_shortfall(P),
        "tail_probability": forecasts.tail_probability(),
    }
    expected = ft.backtest(x, P, timezone=NEW_YORK, **figures).to_dict()
    calls, shortfall = [], ft.expected_shortfall
    counted = functools.wraps(shortfall)(lambda *a: calls.append(1) or shortfall(*a))
    monkeypatch.setattr("fasttail.api.rolling.expected_shortfall", counted)
    monkeypatch.setattr("fasttail.core.risk.figures.expected_shortfall", counted)  # for pickle
    found = ft.backtest(forecasts, P)
    assert not calls
    assert json.loads(json.dumps(found.to_dict())) == expected
    assert expected["by_time_of_day"][0]["time"].startswith("10:00")
    assert repr(pickle.loads(pickle.dumps(found))) == repr(found) and len(calls) == len(
        forecasts.dists
    )


def test_other_kinds_of_input(right):
    def frame(values):
        return pl.DataFrame({"t": pl.Series(TIMES), "v": values})

    found = ft.backtest(frame(X), P, **{name: frame(v)[::-1] for name, v in FIGURES.items()})
    mirrored = ft.backtest(list(-X), P, "right", times=TIMES, **FIGURES)
    assert found.to_dict() == right.to_dict() == mirrored.to_dict() | {"tail": "left"}
    assert found.to_frame()["pvalue"].to_list() == right.to_frame()["pvalue"].tolist()
    assert right.to_frame().loc["kupiec", "statistic"] == right.kupiec.statistic


def test_the_figures_are_copied():
    limits, shortfalls = VAR.copy(), ES.copy()
    found = ft.backtest(X, P, value_at_risk=limits, expected_shortfall=shortfalls)
    limits[:] = shortfalls[:] = 9
    assert found.fz0 == ft.backtest(X, P, **FIGURES).fz0


def test_missing_and_infinite_forecasts():
    x, limits, shortfalls = X.copy(), VAR.copy(), ES.copy()
    limits[:100] = limits[200:203] = x[300] = np.nan
    shortfalls[400:410] = np.inf
    found = ft.backtest(x, P, value_at_risk=limits, expected_shortfall=shortfalls)
    assert (found.n, found.skipped, found.fz0) == (N - 104, 3, np.inf)
    assert "not positive in 10 forecasts" in repr(found)
    assert found.to_dict()["uniformity"] == {"statistic": None, "pvalue": None}


@pytest.mark.parametrize("hits", [[0], [1], [0] * 30, [1] * 30, [0, 1] * 200], ids=len)
def test_degenerate_records_have_a_report_and_a_plot(hits):
    figures = {"expected_shortfall": 0.8, "tail_probability": 1 - np.array(hits, float)}
    found = ft.backtest(hits, P, "right", value_at_risk=0.5, times=TIMES[: len(hits)], **figures)
    assert f"{sum(hits)} breaches" in repr(found) and found.rejected == (sum(hits) > 0)
    assert len(ft.plot.backtest(found).axes) == 4


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (X, {"value_at_risk": None}, "make those first"),
        (X, {"value_at_risk": -VAR}, "pass minus the returns' quantile"),
        (X, {"value_at_risk": VAR[1:]}, "2599 entries for 2600"),
        (X, {"value_at_risk": np.full(N, np.nan)}, "no observation has"),
        (X, {"value_at_risk": np.full(N, np.inf)}, "infinite"),
        (X, {"value_at_risk": "high"}, "finite number"),
        (X, {"expected_shortfall": -ES}, "below its value_at_risk"),
        (X, {"tail_probability": 1 - CHANCES}, "one minus it"),
        (X, {"tail_probability": 100 * CHANCES}, "percentages"),
        (X, {"p": 0.99}, "pass 0.01"),
        (X, {"tail": "lower"}, "tail must be"),
        (X, {"timezone": NEW_YORK}, "needs time stamps"),
        (pd.Series(X, TIMES[::-1]), {}, "not in time order"),
        (pd.Series(X, [BAR.astype(str), TIMES[DAY]]), {}, "13 series"),
    ],
)
def test_misuse(x, options, message):
    with pytest.raises(ValueError, match=message):
        ft.backtest(x, **{"value_at_risk": VAR} | options)


def test_plot(right, tmp_path):
    figure = ft.plot.backtest(right, path=tmp_path / "b.png")
    assert "not rejected" in figure.get_suptitle() and (tmp_path / "b.png").stat().st_size > 10_000
    rates = next(ax for ax in figure.axes if "time of day" in ax.get_title("left"))
    expected = [*right.by_time_of_day()["rate"], right.after_gaps.statistic]
    np.testing.assert_allclose(rates.lines[-1].get_ydata(), 100 * np.array(expected))
    assert len(ft.plot.backtest(ft.backtest(X, P, value_at_risk=Q)).axes) == 3
