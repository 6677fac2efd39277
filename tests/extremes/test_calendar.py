"""A fit's rate, and periods in calendar time."""

import datetime
import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest

import fasttail as ft

DAILY = pd.date_range("1980", "2019-12-31")
TRADING = pd.bdate_range("1990", "2009-12-31")


def series(index, seed=0):
    return pd.Series(np.random.default_rng(seed).exponential(size=len(index)), index, name="x")


def rate(x, **keywords):
    return ft.fit(x, "gamma", **keywords).rate


def events(seed, per_year=12, years=60):
    rng = np.random.default_rng(seed)
    days = np.sort(rng.random(per_year * years)) * years * 365.2425
    return pd.Timestamp("1950") + pd.to_timedelta(days.round(), "D")


def without(index, first, last):
    return index[(index.year < first) | (index.year > last)]


MINUTES = pd.date_range("2015", "2016-12-31", freq="5min")
SESSIONS = MINUTES[(MINUTES.day_of_week < 5) & (MINUTES.hour >= 9) & (MINUTES.hour < 16)]
SUMMERS = DAILY[DAILY.month.isin([6, 7, 8])]


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (DAILY, 365.25),
        (DAILY[::-1], 365.25),
        (DAILY.tz_localize("Europe/Oslo"), 365.25),
        (DAILY.strftime("%Y-%m-%d"), 365.25),
        (DAILY.to_period(), 365.25),
        (DAILY.repeat(3), 3 * 365.25),
        (without(DAILY, 1985, 2010), 365.25),
        (DAILY[:400].delete(np.r_[50:90, 200:260]), 365.25),
        (pd.date_range("1700", "2200", freq="7D"), 365.25 / 7),
        (TRADING, 260.9),
        (without(TRADING, 1995, 1997), 260.9),
        (SESSIONS, 260.9 * 84),
        (SESSIONS.delete(np.s_[5000:12000]), 260.9 * 84),
        (DAILY[DAILY.quarter != 2][:900], 274.25),
        (pd.Index(np.arange(2000, 2012).repeat(30), name="year"), 30),
        (SUMMERS, 92),
        (SUMMERS[: 3 * 92], 92),
        (without(SUMMERS, 1990, 1990), 92),
        (pd.date_range("1900", periods=80, freq="YE").delete([5, 6, 40]), 1),
        (pd.date_range("1990", periods=80, freq="MS").delete([5, 40]), 12),
        (pd.date_range("1990", periods=80, freq="QE"), 4),
    ],
)
def test_rate_of_calendars(index, expected):
    assert rate(series(index)) == pytest.approx(expected, rel=0.01)


def test_pauses_between_events_are_no_gaps_but_lost_decades_are():
    rates = [rate(series(events(seed))) for seed in range(20)]
    assert rates == pytest.approx([12] * 20, rel=0.015)
    kept = without(events(0), 1970, 1989)
    fit = ft.fit(series(kept), "gamma")
    assert fit.rate == pytest.approx(len(kept) / 40, rel=0.02) and " of gaps" in repr(fit)


def test_maxima_that_are_dated_by_their_day_or_year_come_once_a_year():
    x = series(DAILY)
    for years in DAILY.year, (DAILY + pd.DateOffset(months=3)).year:
        assert ft.fit(x[x.groupby(years).idxmax()], "gev").rate == 1
    by_year = x.groupby(DAILY.year).max()
    assert ft.fit(by_year, "gev").rate == 1 and rate(by_year) is None


def test_missing_values_happened_unless_they_were_never_due():
    x = series(DAILY)
    lost = x.mask(np.random.default_rng(1).random(len(x)) < 0.3)
    assert rate(lost, nan_policy="omit") == pytest.approx(365.25, rel=1e-3)
    assert rate(lost.mask(DAILY.day_of_week > 4), nan_policy="omit") == pytest.approx(
        260.9, rel=1e-2
    )
    assert rate(x.reindex(SUMMERS).reindex(DAILY), nan_policy="omit") == pytest.approx(92, rel=1e-2)


def test_whole_weights_count_and_others_do_not():
    x = series(DAILY[:1000])
    assert rate(x, weights=np.full(1000, 3)) == pytest.approx(3 * rate(x))
    assert rate(x, weights=np.full(1000, 1e-3)) == pytest.approx(rate(x))


def test_losses_below_their_deductibles_count():
    x = series(DAILY)
    lower = np.random.default_rng(1).choice([0.0, 2.0], len(x))
    fit = ft.fit(x[x > lower], "gamma", lower=lower[x > lower])
    assert ft.return_level(fit, "1Y") == pytest.approx(np.log(365.25), rel=0.03)
    assert fit.rate == pytest.approx(np.sum(x > lower) / 40, rel=1e-3)
    losses = np.sum(1 / fit.dist.sf(lower[x > lower])) / 40
    assert 1 / ft.return_period(fit, 0) == pytest.approx(losses, rel=1e-3)


def test_every_kind_of_dated_input(tmp_path):
    x = series(TRADING).rename_axis("date")
    x.to_csv(path := tmp_path / "x.csv")
    frame = pl.DataFrame({"date": TRADING.to_numpy(), "x": x.to_numpy()})
    found = [rate(each) for each in (x.to_xarray(), x.to_frame(), frame, ft.read(path), path)]
    found += [rate(ft.scan(path)), rate(str(path), resolution=0.01)]
    found += [ft.compare(x, ["gamma"]).best.rate, ft.fit_many(x.to_frame(), "gamma")["x"].rate]
    assert found == pytest.approx([rate(x)] * 9)


@pytest.mark.parametrize("model", ["gamma", "auto"])
def test_the_rate_reaches_intervals_resamples_and_files(model, tmp_path):
    x = series(TRADING[:800])
    fit = ft.fit(x, model)
    fit.save(tmp_path / "fit.json")
    copies = ft.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))
    for basis in fit, ft.bootstrap(fit, x, 39), *copies:
        in_years = ft.confidence_interval(basis, lambda d: ft.return_level(d, "10Y"))
        counted = ft.confidence_interval(basis, lambda d: d.isf(1 / (10 * fit.rate)))
        assert in_years == pytest.approx(counted) and in_years.low < in_years.high


def test_spellings_of_a_period():
    dist = ft.GPD(0.0)  # whose level is the logarithm of the count
    periods = {
        "100Y": 1e5,
        "1.5 years": 1500,
        "100-year": 1e5,
        "6M": 500,
        "2W": 14e3 / 365.2425,
        "36h": 1500 / 365.2425,
        datetime.timedelta(days=365.2425): 1000,
        pd.Timedelta("730.485D"): 2000,
    }
    for period, count in [*periods.items(), (np.timedelta64(3, "Y"), 3000)]:
        assert ft.return_level(dist, period, rate=1000) == pytest.approx(np.log(count))
    assert ft.return_level(dist, list(periods), rate=1000).shape == (8,)
    assert ft.return_level(dist, np.array([[1], [2]], "m8[Y]"), rate=9).shape == (2, 1)


@pytest.mark.parametrize("tail", ["left", "right"])
def test_return_period_is_the_inverse(tail):
    fit = ft.fit(np.random.default_rng(0).standard_t(4, 500), "t", rate=252)
    level = ft.return_level(fit, "30Y", tail, extremal_index=0.5)
    assert level == pytest.approx(ft.value_at_risk(fit, 1 / (15 * 252), tail))
    assert ft.return_period(fit, level, tail, extremal_index=0.5) == pytest.approx(30)
    assert ft.return_period(fit, [level], tail, unit="M") == pytest.approx([180])
    assert ft.return_period(fit, level, tail, unit=None) == pytest.approx(15 * 252)
    assert ft.return_period(ft.GPD(-0.5), 3, rate=1) == np.inf


@pytest.mark.parametrize(
    ("period", "keywords", "message"),
    [
        ("100Y", {}, "had no dates.*rate=252"),
        ("100", {"rate": 1}, "length of time"),
        ("5m", {"rate": 1}, "M \\(months\\)"),
        ("0Y", {"rate": 1}, "positive length"),
        ("1Y", {"rate": 1}, "more than one value"),
        ("9Y", {"rate": -1}, "rate must be positive"),
        (100, {"rate": 365}, "counts observations"),
        ([10, "9Y"], {"rate": 1}, "mixes"),
        (100, {"extremal_index": 2}, "at most 1"),
    ],
)
def test_bad_periods(period, keywords, message):
    with pytest.raises(ValueError, match=message):
        ft.return_level(ft.GPD(0.1), period, **keywords)


def test_dates_that_cannot_be_used_trouble_only_a_period():
    panel = pd.MultiIndex.from_product([["a", "b"], DAILY[:50]])
    for index, why in (
        (panel, "2 series"),
        (DAILY[:50].insert(3, pd.NaT), "missing"),
        (DAILY[:1].repeat(50), "same date"),
    ):
        fit = ft.fit(series(index), "gamma")
        assert fit.rate is None and "a year" not in repr(fit)
        with pytest.raises(ValueError, match=why):
            ft.return_level(fit, "10Y")


def test_a_day_of_data_cannot_know_a_year():
    fit = ft.fit(series(SESSIONS[:84]), "gamma")
    with pytest.warns(ft.FitWarning, match="nights and weekends"):
        ft.return_level(fit, "1Y")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert ft.return_level(fit, "1h") == pytest.approx(fit.dist.isf(1 / 12))


def test_a_fit_keeps_its_rate_when_its_file_changes(tmp_path):
    series(DAILY[:100]).to_csv(path := tmp_path / "x.csv")
    fit = ft.fit(path, "gamma")
    series(TRADING[:200]).to_csv(path)
    assert fit.rate == pytest.approx(365.2425)


def test_a_long_scan_has_the_rate_of_its_series(tmp_path):
    times = pd.date_range("2000", periods=150_001, freq="h")
    series(times[(times.year != 2005) & (times.day_of_week < 5)]).to_csv(path := tmp_path / "x.csv")
    assert ft.fit(path, "gamma").rate == pytest.approx(24 * 365.2425 * 5 / 7, rel=2e-3)


def test_a_dated_fit_with_missing_values_prints():
    x = series(DAILY[:1000])
    fit = ft.fit(x.where(np.arange(1000) % 10 > 0), "gamma", nan_policy="omit")
    assert "365.24 observations a year, from 2.46 years of dates" in str(fit)


@pytest.mark.parametrize(
    "labels",
    [
        [f"claim {i}-2001" for i in range(40)],
        [1, "a", 2.5, None] * 10,
        ["2001-01-01", 7] * 20,
        [datetime.date(2001, 1, 1), "total"] * 20,
        [datetime.time(9, i) for i in range(40)],
        [(i, "a") for i in range(40)],
        [frozenset([i]) for i in range(40)],
        pd.to_timedelta(np.arange(40), "h"),
        pd.interval_range(0, 40),
        pd.CategoricalIndex(list("ab" * 20)),
        pd.array([1, None] * 20, "Int64"),
        np.full(40, np.nan),
    ],
)
def test_other_labels_give_no_rate_and_no_trouble(labels):
    fit = ft.fit(series(labels), "gev")
    assert fit.rate is None and "fitted to 40" in repr(fit)
