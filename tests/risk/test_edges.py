"""Where risk figures and their intervals give up, warn or take another route."""

import contextlib
import math
import warnings
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import fasttail as ft
from fasttail.api import intervals
from fasttail.core.intervals import regions
from fasttail.core.intervals.resampling import block_length, politis_white
from fasttail.core.risk import layers

from ..helpers import maximum_of

X = np.random.default_rng(0).standard_t(4, 400)


def test_a_regular_estimate_gets_no_warning_and_one_on_a_bound_does():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ft.confidence_interval(ft.fit(X, "t"))
    with pytest.warns(ft.FitWarning, match="on a bound, where the delta method is rough"):
        ft.confidence_interval(ft.fit(X, "t", bounds={"shape": (20, 30)}))


def test_one_unknown_variance_is_enough_to_refuse():
    fit = ft.fit(X, "t")
    cov = maximum_of(fit).cov.copy()
    cov[1, 1] = np.nan
    with pytest.raises(ValueError, match="no usable covariance"):
        regions.Region(fit.dist, replace(maximum_of(fit), cov=cov), None)


@pytest.mark.parametrize(
    ("room", "share"), [(1.1, 1), (0.9, 0.75), (0.7, 0.5), (0.4, 0.25), (0.15, 0.1), (0.07, 0)]
)
def test_a_step_shrinks_until_the_parameters_are_valid(room, share):
    """The NIG needs beta below alpha."""
    fit = ft.fit(X, "nig")
    maximum, (alpha, beta, *_) = maximum_of(fit), fit.params.values()
    j, cov = maximum.names.index("beta"), np.zeros((4, 4))
    step = (alpha - beta) / room
    cov[j, j] = (step / maximum.units[j]) ** 2
    region = regions.Region(fit.dist, replace(maximum, cov=cov), None)
    found = region.distribution(np.sign(region.axes[j])).beta
    assert found == pytest.approx(beta + share * step)


def test_a_figure_that_is_infinite_nearby_has_an_open_interval():
    fit = ft.fit(X, "normal")
    middle = fit.dist.median()
    _, low, high = ft.confidence_interval(
        fit, lambda d: [math.inf if d.median() >= middle else 1, 3]
    )
    assert low[0] == 1 and high[0] == math.inf and low[1] == high[1] == 3


def test_an_interval_prints_a_line_for_each_figure():
    interval = ft.Interval(np.array([1.0, 20.5]), np.array([0.5, 3]), np.array([2, np.inf]))
    assert str(interval) == "1 (0.5 to 2)\n20.5 (3 to infinite)"


@pytest.mark.parametrize(("failures", "refused"), [(0, False), (1, False), (10, False), (11, True)])
def test_resamples_that_fail_are_counted(failures, refused, monkeypatch):
    fit, fit_each = ft.fit(X, "normal"), intervals.fit_each

    def some_fail(*arguments):
        no = ft.Diagnostic("failed", "no", severity="error")
        return (no if i < failures else f for i, f in enumerate(fit_each(*arguments)))

    monkeypatch.setattr(intervals, "fit_each", some_fail)
    if refused:
        with pytest.raises(ValueError, match="11 of 20 resamples"):
            ft.bootstrap(fit, X, 20)
        return
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = ft.bootstrap(fit, X, 20)
    assert (found.failed, len(found.dists), len(caught)) == (failures, 20 - failures, failures > 0)


def test_the_limits_of_a_bootstrap():
    fit = ft.fit(X, "normal")
    assert len(ft.bootstrap(fit, X).dists) == 499
    assert ft.bootstrap(fit, X, 19).params == ft.bootstrap(fit, X, 19, random_state=0).params
    assert ft.bootstrap(fit, X, 19, block=200).block == 200
    for arguments in {"repetitions": 18}, {"block": 201}:
        with pytest.raises(ValueError, match=r"repetitions|too long"):
            ft.bootstrap(fit, X, **arguments)


@pytest.mark.parametrize("n", [4, 5, 6, 8, 12, 30, 300])
@pytest.mark.parametrize("seed", range(6))
def test_block_lengths_of_short_series_match_a_plain_sum(n, seed):
    x = np.random.default_rng(seed).normal(size=n).cumsum()
    furthest, d = min(math.ceil(n**0.5) + 5, n - 1), x - x.mean()
    c = [d[k:] @ d[: n - k] / n for k in range(furthest + 1)]
    small = [abs(each) < 2 * (math.log10(n) / n) ** 0.5 * c[0] for each in c]
    first = next((k for k in range(furthest - 3) if all(small[k : k + 5])), furthest)
    m = min(2 * max(first, 1), furthest)
    terms = {k: min(1, 2 * (1 - abs(k) / m)) * c[abs(k)] for k in range(-m, m + 1)}
    bias, variance = sum(abs(k) * t for k, t in terms.items()), sum(terms.values())
    expected = min((1.5 * n * (bias / variance) ** 2) ** (1 / 3), math.ceil(min(3 * n**0.5, n / 3)))
    assert politis_white(x) == pytest.approx(expected)
    assert politis_white(np.ones(n)) == 1


@pytest.mark.parametrize(("tail", "sign"), [("left", -1), ("right", 1)])
@pytest.mark.parametrize("heavy", [-1, 1])
def test_layers_of_a_pooled_fit_with_no_mean_on_one_side(tail, sign, heavy):
    u = (np.arange(20_000) + 0.5) / 20_000
    dist = ft.fit(heavy * (stats.genpareto.ppf(u, 1.5) + stats.norm.ppf(u)), "auto").dist
    beyond = dist.sf if sign > 0 else lambda loss: dist.cdf(-loss)
    expected = integrate.trapezoid(beyond(losses := np.linspace(0.2, 0.9, 20_001)), losses)
    assert ft.expected_layer_loss(dist, 0.2, 0.7, tail) == pytest.approx(expected, rel=1e-6)
    assert ft.expected_layer_loss(dist, 0.2, 1e-9, tail) == pytest.approx(1e-9 * beyond(0.2), 1e-6)
    assert math.isinf(ft.expected_layer_loss(dist, 0.2, tail=tail)) == (sign == heavy)


def test_a_shape_of_one_has_no_mean():
    with pytest.warns(ft.FitWarning, match="shape is 1, and"):
        assert ft.expected_layer_loss(ft.GPD(1.0), 2) == math.inf
    with pytest.warns(ft.FitWarning, match="shape is 2, and"):
        assert ft.limited_expected_value(ft.GPD(2.0), math.inf) == math.inf


@pytest.mark.parametrize("period", [0, -1, math.inf, [1, math.inf], [0, 1]])
def test_a_layer_needs_a_positive_and_finite_period(period):
    with pytest.raises(ValueError, match="period must be a positive"):
        ft.expected_layer_loss(ft.GPD(0.2), 1, 2, period=period)


def test_a_short_period_and_several_layers():
    whole = ft.expected_layer_loss(ft.GPD(0.2), [1, 2], [0, 2])
    np.testing.assert_allclose(
        ft.expected_layer_loss(ft.GPD(0.2), [1, 2], [0, 2], period=0.5), whole / 2
    )
    for starts, widths in ([1, math.inf], 1), (1, [1, -0.5]), ([1, math.nan], 1):
        with pytest.raises(ValueError, match="attachment"):
            ft.expected_layer_loss(ft.GPD(0.2), starts, widths)


def test_every_period_must_hold_more_than_one_value():
    dist = ft.GPD(0.2)
    assert ft.return_level(dist, 2) == dist.median()
    assert ft.return_level(dist, "18M", rate=1) == pytest.approx(dist.isf(2 / 3))
    with pytest.raises(ValueError, match=r"this holds 1; ask"):
        ft.return_level(dist, ["1Y", "10Y"], rate=1)
    with pytest.raises(ValueError, match=r"this holds 0\.8; ask"):
        ft.return_level(dist, [4, 100], extremal_index=0.2)
    for period in [1.9, 10], [10, math.inf]:
        with pytest.raises(ValueError, match="at least 2"):
            ft.return_level(dist, period)


def test_the_median_is_the_last_level_and_a_shape_near_one_still_has_a_shortfall():
    dist = ft.GPD(0.9)
    assert ft.value_at_risk(dist, 0.5) == ft.value_at_risk(dist, [0.5])[0] == dist.median()
    assert ft.expected_shortfall(dist, 0.5) == pytest.approx((dist.median() + 1) / 0.1)
    for shape in 1, 2:
        with pytest.warns(ft.FitWarning, match=f"shape is {shape},"):
            assert ft.expected_shortfall(ft.GPD(shape), 0.1) == math.inf


@pytest.mark.parametrize(
    ("count", "level", "advice"), [(38, 0.95, 199), (19, 0.99, 999), (39, 0.95, 0)]
)
def test_too_few_resamples_get_a_number_to_use(count, level, advice):
    resamples = ft.bootstrap(ft.fit(X, "normal"), X, count)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ft.confidence_interval(resamples, level=level)
    expected = (
        f"{count} resamples are too few for a {round(100 * level)}% interval, which will be too "
        f"narrow; use {advice} or more"
    )
    assert [str(w.message) for w in caught] == [expected] * bool(advice)


def test_resampled_parameters_are_those_that_were_estimated():
    fixed = ft.bootstrap(ft.fit(X, "t", loc=0.0), X, 39)
    assert set(ft.confidence_interval(fixed)) == {"scale", "shape"}
    pooled = ft.bootstrap(ft.fit(X, "auto"), X, 39)
    scales = [params["scale"] for params in pooled.params]
    assert ft.confidence_interval(pooled)["scale"][1:] == (min(scales), max(scales))
    del pooled.params[3]["scale"]
    with pytest.raises(ValueError, match="differ in their parameters"):
        ft.confidence_interval(pooled)


@pytest.mark.parametrize(
    ("value", "down", "up", "kind"),
    [
        (10, 0.5, 2, "skewed"),
        (10, 0.8, 0.9, "skewed"),
        (10, 1.1, 1.25, "skewed"),
        (10, 0.01, math.inf, "skewed"),
        (10, 0.8, 0.85, "logarithms"),
        (-10, 1.2, 1.2, "logarithms"),
        (10, -1, -1, "logarithms"),
        (10, -1, math.inf, "logarithms"),
        (0.7, 2, 2, "logarithms"),
        (0.6, 2, 2, "plain"),
    ],
)
def test_which_interval_a_figure_of_an_old_file_gets(value, down, up, kind):
    """The figure's slope is 1, but at two standard errors it has moved by these multiples."""

    def figures(point):
        (t,) = point
        return np.array([value + t * (1 if abs(t) < 1 else up if t > 0 else down)])

    expected = {
        "skewed": [value - 2 * down, value + 2 * up],
        "logarithms": sorted(value * np.exp(np.array([-2, 2]) / abs(value))),
        "plain": [value - 2, value + 2],
    }
    found = regions.delta_method(SimpleNamespace(size=1), figures, 2.0)
    np.testing.assert_allclose(np.ravel(found), expected[kind])


def test_amounts_and_periods_of_the_wrong_kind():
    dist = ft.GPD(0.2)
    with pytest.raises(ValueError, match="not NaN or -inf"):
        ft.limited_expected_value(dist, [1, -math.inf])
    for period in ["10Y", 5], np.array(["10Y", 5], object), (5, "10Y"):
        with pytest.raises(ValueError, match="mixes numbers"):
            ft.return_level(dist, period, rate=12)
    levels = ft.return_level(dist, np.array(["1Y", "2Y"], object), rate=12)
    np.testing.assert_allclose(levels, dist.isf([1 / 12, 1 / 24]))
    assert ft.return_period(dist, dist.isf(0.01), unit=None, extremal_index=0.5) == pytest.approx(
        200
    )
    for index in 0, 1.01:
        with pytest.raises(ValueError, match="above 0 and at most 1"):
            ft.return_level(dist, 100, extremal_index=index)


@pytest.mark.parametrize(
    ("days", "period", "doubted"), [(24, "1Y", True), (26, "1Y", False), (24, "20D", False)]
)
def test_a_rate_from_a_short_record_is_doubted_over_longer_periods(days, period, doubted):
    times = pd.date_range("2020", periods=24 * days, freq="h")
    fit = ft.fit(pd.Series(np.resize(X, times.size), times), "t")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ft.return_level(fit, ["1D", period], "left")
    assert ["from only 24 days" in str(w.message) for w in caught] == [True] * doubted


def test_a_pooled_layer_is_a_difference_of_excesses_only_where_those_exist(monkeypatch):
    u = (np.arange(20_000) + 0.5) / 20_000
    light, heavy = (ft.fit(stats.genpareto.ppf(u, shape), "auto").dist for shape in (0.7, 1.5))
    monkeypatch.setattr(layers, "quadrature", None)  # an interval takes 400 layers: it is too slow
    assert ft.expected_layer_loss(light, 1, 2) == pytest.approx(
        integrate.quad(stats.genpareto(0.7).sf, 1, 3)[0], rel=0.01
    )
    monkeypatch.undo()
    monkeypatch.setattr(layers, "expected_excess", None)
    assert 0 < ft.expected_layer_loss(heavy, 1, 2) < 2


def test_only_the_last_million_values_set_the_blocks():
    rng = np.random.default_rng(0)
    x = np.append(np.repeat(rng.normal(size=500), 1000), rng.normal(size=2**20))
    assert block_length(x) < 20 and block_length(x[: 2**20]) > 1000


@pytest.mark.parametrize("level", [0, 1, -0.5, 95])
def test_a_level_lies_strictly_between_zero_and_one(level):
    with pytest.raises(ValueError, match="between 0 and 1"):
        ft.confidence_interval(ft.fit(X, "normal"), level=level)


@pytest.mark.parametrize("factor", [1e-6, 1, 1e6])
@pytest.mark.parametrize("width", [1e-12, 1e-7, 1e-3])
def test_thin_layers_keep_their_digits_in_any_unit(factor, width):
    dist = ft.fit(factor * X, "auto").dist
    expected = factor * width * dist.sf(factor * (1 + width / 2))
    found = ft.expected_layer_loss(dist, factor, factor * width, "right")
    assert found == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize(("tail", "sign"), [("left", -1), ("right", 1)])
@pytest.mark.parametrize("loc", [0, 1e-9, -50])
def test_a_high_limit_leaves_the_mean_wherever_the_median_is(tail, sign, loc):
    found = ft.limited_expected_value(ft.Normal(loc, 1), 1e12, tail)
    assert found == pytest.approx(sign * loc, abs=1e-8)


def test_blocks_go_by_mid_ranks_and_their_distance_from_the_middle():
    rng = np.random.default_rng(1)
    scale = np.exp(np.repeat(rng.normal(size=100), 30))
    for x in np.round(scale * rng.normal(size=3000)), np.round(scale + rng.normal(size=3000)):
        ranks = (stats.rankdata(x) - 0.5) / x.size
        assert block_length(x) == round(max(map(politis_white, (ranks, np.abs(ranks - 0.5)))))


def test_a_given_rate_is_never_doubted_and_progress_ends_at_one(monkeypatch):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ft.return_level(ft.fit(X, "t", rate=252), "1Y", "left")
    done = []
    monkeypatch.setattr(intervals, "progress_bar", lambda *_: contextlib.nullcontext(done.append))
    ft.bootstrap(ft.fit(X, "normal"), X, 20)
    assert done == pytest.approx(np.arange(1, 21) / 20)


@pytest.mark.parametrize("p", [0.0, -0.01, 0.51, math.nan])
def test_a_single_level_is_checked_as_an_array_is(p):
    with pytest.raises(ValueError, match="above 0 and at most"):
        ft.value_at_risk(ft.Normal(), p)


@pytest.mark.parametrize(("tail", "sign"), [("left", -1), ("right", 1)])
def test_a_loss_at_an_atom_is_not_exceeded_by_it(tail, sign):
    x = sign * np.append(X, [1.0] * 100)
    found = ft.exceedance_probability(ft.fit(x, "auto"), [0.999, 1, 2], tail)
    assert found == pytest.approx([np.mean(sign * x > loss) for loss in (0.999, 1, 2)], abs=0.025)
