"""Each risk statistic against a naive twin or a known value, in both tails.

Most fits are of the normal, whose estimates are the mean and the standard deviation, so that the
twins need nothing from fasttail. The data are off centre and skewed, so that the tails differ.
"""

import itertools

import numpy as np
import pytest
from scipy import integrate, stats

import fasttail as ft

SIGN = {"left": -1, "right": 1}
both_tails = pytest.mark.parametrize("tail", SIGN)
_rng = np.random.default_rng(0)
X = 0.4 + (_rng.gamma(4, 1, 260) - 4) * np.exp(0.5 * np.sin(np.arange(260) / 15))
VOLATILITY = _rng.uniform(0.5, 2, X.size)
LARGE = _rng.gamma(6, 1, 5000) - 5
WINDOW = 100
TWINS = {
    "normal": (ft.Normal(0.5, 2), stats.norm(0.5, 2)),
    "t": (ft.StudentT(3, 2, -1), stats.t(3, -1, 2)),
    "nig": (ft.NIG(2, -0.8, 1.5, 0.3), stats.norminvgauss(3, -1.2, 0.3, 1.5)),
    "gpd": (ft.GPD(0.3, 2, 1), stats.genpareto(0.3, 1, 2)),
    "bounded": (ft.GPD(-0.3, 2, -3), stats.genpareto(-0.3, -3, 2)),
    "lognormal": (ft.Lognormal(0.8, 3), stats.lognorm(0.8, 0, 3)),
    "gamma": (ft.Gamma(8, 100), stats.gamma(8, 0, 100)),
}


def assert_close(found, expected, rtol=1e-5):
    assert np.shape(found) == np.shape(expected)
    np.testing.assert_allclose(found, expected, rtol=rtol)


def loss_at(twin, p, tail):
    return twin.isf(p) if tail == "right" else -twin.ppf(p)


def probability_beyond(twin, x, tail):
    return twin.sf(x) if tail == "right" else twin.cdf(x)


@both_tails
@pytest.mark.parametrize("name", TWINS)
def test_figures_match_scipy(name, tail):
    (dist, twin), levels = TWINS[name], np.array([0.002, 0.05, 0.5])
    losses = loss_at(twin, levels, tail)
    assert_close(ft.value_at_risk(dist, levels, tail=tail), losses, 1e-6)
    assert_close(ft.return_level(dist, [500, 20, 2], tail=tail), losses, 1e-6)
    assert_close(ft.exceedance_probability(dist, losses, tail=tail), levels, 1e-6)
    end = twin.support()[tail == "right"]
    means = [
        integrate.quad(lambda x: x * twin.pdf(x), *sorted((SIGN[tail] * loss, end)))[0] / p
        for loss, p in zip(losses, levels, strict=True)
    ]
    assert_close(ft.expected_shortfall(dist, levels, tail=tail), SIGN[tail] * np.array(means))


@both_tails
def test_textbook_values(tail):
    assert ft.value_at_risk(ft.Normal(), 0.01, tail=tail) == pytest.approx(2.3263, abs=5e-5)
    assert ft.expected_shortfall(ft.Normal(), 0.025, tail=tail) == pytest.approx(2.3378, abs=5e-5)
    assert ft.exceedance_probability(ft.Normal(), 3, tail=tail) == pytest.approx(0.00135, abs=5e-7)
    assert ft.return_level(ft.StudentT(4), 100, tail=tail) == pytest.approx(3.747, abs=5e-4)


@both_tails
@pytest.mark.parametrize(
    "figure", [ft.value_at_risk, ft.expected_shortfall, ft.exceedance_probability, ft.return_level]
)
def test_a_fit_answers_as_its_distribution_and_arrays_keep_their_shape(figure, tail):
    at = np.array([[0.01, 0.02], [0.1, 0.3]]) + 2 * (figure is ft.return_level)
    twin = ft.Normal(X.mean(), X.std())
    one_by_one = [[figure(twin, value, tail=tail) for value in row] for row in at]
    assert_close(figure(ft.fit(X, "normal"), at, tail=tail), one_by_one)


@both_tails
@pytest.mark.parametrize("shape", [1.0, 1.5])
def test_only_the_tail_without_a_mean_has_an_infinite_shortfall(shape, tail):
    parts = [ft.GPD(shape, 0.4), ft.Normal(), ft.GPD(0.2, 0.4)][:: -SIGN[tail]]
    dist, other = ft.Mixture(parts), "left" if tail == "right" else "right"
    with pytest.warns(ft.FitWarning, match="infinite"):
        assert ft.expected_shortfall(dist, [0.01, 0.1], tail=tail).tolist() == [np.inf] * 2
    limit = ft.value_at_risk(dist, 1e-5, tail=other)
    mean_excess = (0.4 + 0.2 * limit) / 0.8
    assert ft.expected_shortfall(dist, 1e-5, tail=other) == pytest.approx(limit + mean_excess)


@pytest.mark.parametrize(
    ("figure", "at"),
    [
        *itertools.product([ft.value_at_risk, ft.expected_shortfall], [0, 0.51, [0.1, -1], np.nan]),
        *itertools.product([ft.return_level], [1.99, np.inf, [10, 0]]),
    ],
)
def test_levels_out_of_range_are_refused(figure, at):
    with pytest.raises(ValueError, match="period" if figure is ft.return_level else "probability"):
        figure(ft.Normal(), at, tail="left")


def naive_ewma(x, window, decay):
    """As a weighted sum of past squares, not by recursion."""
    first = np.mean(x[:window] ** 2)
    past = [sum(decay**k * x[t - 1 - k] ** 2 for k in range(t)) for t in range(x.size)]
    return np.sqrt(decay ** np.arange(x.size) * first + (1 - decay) * np.array(past))


def naive_forecasts(step=1, expanding=False, volatility=None, decay=0.94):
    """The forecast of each value of X after the first window, and the sample behind each fit."""
    scales = np.ones(X.size) if volatility is None else volatility
    scales = naive_ewma(X, WINDOW, decay) if isinstance(scales, str) else scales
    ends = [t - (t - WINDOW) % step for t in range(WINDOW, X.size)]
    samples = [(X / scales)[0 if expanding else end - WINDOW : end] for end in ends]
    means, deviations = np.array([(s.mean(), s.std()) for s in samples]).T
    scales = scales[WINDOW:]
    return stats.norm(scales * means, scales * deviations), scales, samples[::step]


SCHEMES = {
    "each": {},
    "step": {"step": 7},
    "expanding": {"expanding": True, "step": 3},
    "ewma": {"volatility": "ewma", "step": 5},
    "fast-ewma": {"volatility": "ewma", "decay": 0.8, "step": 11, "expanding": True},
    "given": {"volatility": VOLATILITY, "step": 9},
}


@both_tails
def test_each_value_has_its_own_fit_by_default(tail):
    forecasts, (twin, *_) = ft.rolling(X, WINDOW, "normal"), naive_forecasts()
    assert_close(forecasts.value_at_risk(0.03, tail=tail), loss_at(twin, 0.03, tail))


@both_tails
@pytest.mark.parametrize("scheme", [name for name in SCHEMES if name != "each"])
def test_rolling_forecasts(scheme, tail):
    forecasts = ft.rolling(X, WINDOW, "normal", **SCHEMES[scheme])
    twin, scales, samples = naive_forecasts(**SCHEMES[scheme])
    limits, probabilities = loss_at(twin, 0.03, tail), probability_beyond(twin, X[WINDOW:], tail)
    shortfalls = SIGN[tail] * twin.mean() + twin.std() * stats.norm.pdf(stats.norm.isf(0.03)) / 0.03
    assert len(forecasts) == X.size - WINDOW
    assert_close(forecasts.value_at_risk(0.03, tail=tail), limits)
    assert_close(forecasts.expected_shortfall(0.03, tail=tail), shortfalls)
    assert_close(forecasts.tail_probability(tail=tail), probabilities, 1e-4)

    assert forecasts.status == ["ok"] * len(samples)
    assert_close([params["scale"] for params in forecasts.params], [s.std() for s in samples])
    assert_close([dist.std() for dist in forecasts.dists], [s.std() for s in samples])
    logliks = [stats.norm.logpdf(s, s.mean(), s.std()).sum() for s in samples]
    assert_close(forecasts.loglik, logliks, 1e-9)

    frame = forecasts.to_frame(0.03, tail=tail)
    assert_close(frame["observed"].to_numpy(), X[WINDOW:], 0)
    assert_close(frame["volatility"].to_numpy(), scales, 1e-12)
    assert_close(frame["value_at_risk"].to_numpy(), limits)
    assert_close(frame["tail_probability"].to_numpy(), probabilities, 1e-4)
    assert_close(frame["scale"].to_numpy(), twin.std() / scales)

    breached = SIGN[tail] * X[WINDOW:] > loss_at(twin, 0.1, tail)
    assert ft.backtest(forecasts, 0.1, tail=tail).breached.tolist() == breached.tolist()


@both_tails
def test_missing_values_are_passed_over(tail):
    holed = np.insert(X, [5, 150, 150], np.nan)
    forecasts = ft.rolling(holed, WINDOW, "normal", nan_policy="omit", **SCHEMES["ewma"])
    twin, *_ = naive_forecasts(**SCHEMES["ewma"])
    assert_close(forecasts.value_at_risk(0.03, tail=tail), loss_at(twin, 0.03, tail))


@both_tails
def test_rolling_fits_of_rounded_values(tail):
    x = 2 * np.round(X / 2)
    forecasts = ft.rolling(x, WINDOW, "normal", step=X.size, resolution=2)
    rounded = stats.CensoredData.interval_censored(x[:WINDOW] - 1, x[:WINDOW] + 1)
    limit = loss_at(stats.norm(*stats.norm.fit(rounded)), 0.03, tail)
    assert_close(forecasts.value_at_risk(0.03, tail=tail), np.full(len(forecasts), limit), 1e-3)


@pytest.mark.parametrize(
    ("scheme", "known"),
    [*itertools.product(SCHEMES, [0]), ("step", 40), ("ewma", WINDOW), ("expanding", WINDOW)],
)
def test_monitor(scheme, known):
    options = dict(SCHEMES[scheme])
    scales = options.pop("volatility") if scheme == "given" else [None] * X.size
    monitor = ft.Monitor(WINDOW, "normal", history=X[:known], **options)
    found = [monitor.update(X[t], scales[t]) for t in range(known, X.size)]
    twin, _, samples = naive_forecasts(**SCHEMES[scheme])
    assert np.isnan([(f.left, f.right) for f in found[: WINDOW - known]]).all()
    assert_close([f.left for f in found[WINDOW - known :]], twin.cdf(X[WINDOW:]), 1e-4)
    assert_close([f.right for f in found[WINDOW - known :]], twin.sf(X[WINDOW:]), 1e-4)
    assert (monitor.status, monitor.dist.std()) == ("ok", pytest.approx(samples[-1].std(), 1e-5))


def backtest_of(hits, p, tail):
    """One fit, then values that breach in this tail at the hits, and at times in the other tail."""
    calm = np.where(np.arange(len(hits)) % 7, X[:WINDOW].mean(), -50 * SIGN[tail])
    x = np.append(X[:WINDOW], np.where(hits, 50 * SIGN[tail], calm))
    return ft.backtest(ft.rolling(x, WINDOW, "normal", step=len(hits)), p, tail=tail)


def naive_ratios(hits, p):
    """Kupiec's and Christoffersen's statistics, as sums over the observations."""

    def loglik(outcomes, rate=None):
        if not outcomes.size:
            return 0.0
        return stats.bernoulli.logpmf(outcomes, outcomes.mean() if rate is None else rate).sum()

    before, after = hits[:-1], hits[1:].astype(int)
    kupiec = 2 * (loglik(hits.astype(int)) - loglik(hits.astype(int), p))
    independence = 2 * (loglik(after[before]) + loglik(after[~before]) - loglik(after))
    return kupiec, independence


HITS = {
    "scattered": _rng.random(400) < 0.07,
    "clustered": np.repeat(_rng.random(150) < 0.1, 3)[1:],
    "never-twice": np.arange(300) % 9 == 0,
    "at-the-end": np.arange(200) >= 196,
    "none": np.zeros(250, bool),
    "all": np.ones(30, bool),
}


@both_tails
@pytest.mark.parametrize("p", [0.01, 0.05])
@pytest.mark.parametrize("pattern", HITS)
def test_backtest_statistics_and_p_values(pattern, p, tail):
    hits = HITS[pattern]
    result, (kupiec, independence) = backtest_of(hits, p, tail), naive_ratios(hits, p)
    counts = {"p": p, "tail": tail, "n": hits.size, "skipped": 0, "breaches": hits.sum()}
    for name, value in (counts | {"expected": p * hits.size}).items():
        assert getattr(result, name) == result.to_dict()[name] == value
    assert result.breached.tolist() == hits.tolist()
    for name, statistic, degrees in [
        ("kupiec", kupiec, 1),
        ("independence", independence, 1),
        ("conditional_coverage", kupiec + independence, 2),
    ]:
        test = getattr(result, name)
        assert test.statistic == pytest.approx(statistic, rel=1e-9, abs=1e-12)
        assert test.pvalue == pytest.approx(stats.chi2.sf(statistic, degrees), rel=1e-6, abs=0)
        assert result.to_dict()[name] == {"statistic": test.statistic, "pvalue": test.pvalue}


@both_tails
def test_kupiec_by_hand(tail):
    """For 20 breaches in 252 at 5%: 2 (20 log(20 / 12.6) + 232 log(232 / 239.4))."""
    test = backtest_of(np.arange(252) < 20, 0.05, tail).kupiec
    assert (test.statistic, test.pvalue) == pytest.approx((3.9126, 0.04793), rel=1e-4)


LEVELS = [0.5, 0.8, 0.95, 0.99]


def influence(x):
    """Of each value on the mean and on the standard deviation: the sandwich, spelt out."""
    return x - x.mean(), ((x - x.mean()) ** 2 - x.var()) / (2 * x.std())


@pytest.mark.parametrize("level", LEVELS)
def test_delta_intervals_of_parameters(level):
    found = ft.confidence_interval(ft.fit(X, "normal", independent=True), level=level)
    steps = np.array([0, -1, 1]) * stats.norm.ppf(0.5 + level / 2) / np.sqrt(X.size)
    on_mean, on_deviation = influence(X)
    assert_close(found["loc"], X.mean() + steps * on_mean.std(), 1e-3)
    assert_close(found["scale"], X.std() * np.exp(steps * on_deviation.std() / X.std()), 1e-4)


@both_tails
@pytest.mark.parametrize("level", LEVELS)
def test_delta_intervals_of_figures(level, tail):
    fit, p = ft.fit(LARGE, "normal"), np.array([0.01, 0.1])
    twin, z = stats.norm(LARGE.mean(), LARGE.std()), stats.norm.ppf(0.5 + level / 2)
    on_mean, on_deviation = influence(LARGE)
    for figure, multiples in [
        (ft.value_at_risk, stats.norm.isf(p)),
        (ft.expected_shortfall, stats.norm.pdf(stats.norm.isf(p)) / p),
    ]:
        found = ft.confidence_interval(fit, lambda d, f=figure: f(d, p, tail=tail), level)
        errors = [(SIGN[tail] * on_mean + k * on_deviation).std() for k in multiples]
        half = z * np.array(errors) / np.sqrt(LARGE.size)
        assert_close(found.estimate, SIGN[tail] * twin.mean() + multiples * twin.std())
        # The twin is linear, so it leaves out the slight skew.
        assert_close(found.high - found.estimate, half, 0.04)
        assert_close(found.estimate - found.low, half, 0.04)
        assert_close(found.high - found.low, 2 * half, 0.002)


@both_tails
@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("shift", [0, 30])
def test_delta_intervals_span_the_figure_over_the_confidence_ellipse(shift, level, tail):
    """The ellipse is in the location and the log of the scale, which skews the interval."""
    on_mean, on_deviation = influence(X)
    root = np.linalg.cholesky(np.cov(on_mean, on_deviation / X.std(), bias=True) / X.size)
    angles = np.linspace(0, 2 * np.pi, 2000)
    moves = stats.norm.ppf(0.5 + level / 2) * root @ [np.cos(angles), np.sin(angles)]
    around = stats.norm(X.mean() + shift + moves[0], X.std() * np.exp(moves[1]))
    losses, fit = loss_at(around, 0.001, tail), ft.fit(X + shift, "normal", independent=True)
    found = ft.confidence_interval(fit, lambda d: ft.value_at_risk(d, 0.001, tail=tail), level)
    ends = pytest.approx([losses.min(), losses.max()], abs=1.5e-3 * np.ptp(losses))
    assert [found.low, found.high] == ends


@pytest.mark.parametrize("offset", [0.002, 1, -1])
def test_a_figure_that_turns_back_stays_within_its_range(offset):
    fit, error = ft.fit(X, "normal", independent=True), X.std() / np.sqrt(X.size)
    turn = X.mean() - 0.5 * error
    found = ft.confidence_interval(fit, lambda d: offset + (d.mean() - turn) ** 2)
    assert offset <= found.low <= found.estimate
    assert found.high - offset == pytest.approx(((0.5 + 1.96) * error) ** 2, rel=1e-3)


@pytest.fixture(scope="module")
def resamples():
    return ft.bootstrap(ft.fit(X, "normal"), X, 999)


@both_tails
@pytest.mark.parametrize(("level", "rank"), list(zip(LEVELS, [250, 100, 25, 5], strict=True)))
def test_bootstrap_intervals_are_order_statistics(resamples, level, rank, tail):
    locs, scales = np.array([(params["loc"], params["scale"]) for params in resamples.params]).T
    losses = np.sort(loss_at(stats.norm(locs, scales), 0.01, tail))
    estimate = loss_at(stats.norm(X.mean(), X.std()), 0.01, tail)
    found = ft.confidence_interval(resamples, lambda d: ft.value_at_risk(d, 0.01, tail=tail), level)
    assert found.estimate == pytest.approx(estimate, rel=1e-5)
    assert_close([found.low, found.high], losses[[rank - 1, -rank]], 1e-10)
    scale = ft.confidence_interval(resamples, level=level)["scale"]
    assert scale.estimate == pytest.approx(X.std(), rel=1e-5)
    assert [scale.low, scale.high] == np.sort(scales)[[rank - 1, -rank]].tolist()


def test_resamples_vary_as_naive_ones_do(resamples):
    naive = np.random.default_rng(1).choice(X, (4000, X.size))
    assert (len(resamples.dists), resamples.failed) == (999, 0)
    for name, draws in (("loc", naive.mean(axis=1)), ("scale", naive.std(axis=1))):
        assert stats.ks_2samp([params[name] for params in resamples.params], draws).pvalue > 1e-3


@pytest.mark.parametrize("block", [1, 4, 20])
def test_resampled_blocks_give_the_mean_its_exact_variance(block):
    x = np.convolve(LARGE[:419], np.ones(20), "valid") - 20
    block_means = np.mean([np.roll(x, lag) for lag in range(block)], axis=0)
    error = block_means.std() / np.sqrt(x.size / block)
    means = [p["loc"] for p in ft.bootstrap(ft.fit(x, "normal"), x, 399, block=block).params]
    assert np.std(means) == pytest.approx(error, rel=0.12)
    assert np.mean(means) == pytest.approx(x.mean(), abs=0.18 * error)


@pytest.mark.parametrize("block", [None, 7])
def test_a_resample_is_as_long_as_the_data(block):
    """The mean of n whole numbers is a multiple of 1 / n. This n is prime, so no other n fits."""
    x = np.round(3 * X[:53])
    means = [p["loc"] for p in ft.bootstrap(ft.fit(x, "normal"), x, 39, block=block).params]
    totals = x.size * np.array(means)
    assert totals == pytest.approx(totals.round(), abs=0.01) and np.ptp(totals) > 10


def test_blocks_pass_over_missing_values_and_keep_each_resolution():
    widths = np.where(np.arange(X.size) % 3, 1.0, 3.0)
    x = widths * np.round(X / widths)
    fit = ft.fit(x, "normal", resolution=widths)

    def scales(values, resolution):
        found = ft.bootstrap(fit, values, 19, block=5, resolution=resolution)
        return np.array([params["scale"] for params in found.params])

    expected = scales(x, widths)
    assert_close(scales(np.insert(x, [4, 90], np.nan), np.insert(widths, [4, 90], 1)), expected)
    _, scale = stats.norm.fit(stats.CensoredData.interval_censored(x - widths / 2, x + widths / 2))
    added = np.mean(scales(x, None) ** 2 - expected**2)
    assert added == pytest.approx(x.var() - scale**2, rel=0.25)  # what rounding adds


@both_tails
def test_a_backtest_prints_its_figures(tail):
    result = backtest_of(np.arange(252) < 20, 0.05, tail)
    heading, *lines = str(result).splitlines()
    assert heading == f"5% value at risk, {tail} tail: 20 breaches in 252 forecasts, 12.6 expected"
    assert ["kupiec", "3.91", "0.0479"] in [line.split()[:3] for line in lines]
