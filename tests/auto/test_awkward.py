"""Samples that have met ordinary accidents, short records, and tables of bins."""

import numpy as np
import pytest
from scipy import stats

import fasttail as ft
from benchmarks.intervals import awkward_study
from fasttail.api.arguments import as_sample
from fasttail.core.fitting.goodness import about_misfit

from .test_auto import evenly, quiet_fit

rng, ci = np.random.default_rng, ft.confidence_interval
#: Each needs another remedy: a far mode in a summary, heaps beside a floor, a coarse first cell.
HARD = [1604, 2521, 7388, 10161, 10221, 10253, 10848, 10885, 11136, 11334, 11696, 12629]


@pytest.mark.parametrize("seeds", [range(200), HARD], ids=["slice", "hard"])
def test_awkward_samples_are_followed(seeds):
    found = awkward_study(seeds)
    assert found.story[~(found.misfit <= 1)].tolist() == []


@pytest.mark.parametrize("count", [3, 5, 8, 12, 40])
@pytest.mark.parametrize("place", [91_234.5, 3e6])
def test_equal_large_claims_leave_the_body_alone(count, place):
    x = stats.genpareto(0.7, scale=2000).rvs(5000, rng(count))
    x[::100][:count] = place
    levels = [0.1, 0.5, 0.9]
    np.testing.assert_allclose(ft.fit(x, "auto").dist.ppf(levels), np.quantile(x, levels), 0.07)


def test_a_repeated_value_becomes_an_atom_gradually():
    x = evenly(stats.lognorm(1), 1000)
    masses = [
        ft.fit(np.append(x, [2.0] * k), "auto").dist.atoms.get(2, 0) * (1000 + k) for k in range(16)
    ]
    assert masses[3] == 0 and masses[15] == pytest.approx(15)
    assert np.diff(masses).min() >= 0 and np.diff(masses).max() < 5


@pytest.mark.parametrize("share", [0.999, 0.98, 0.8])
def test_capped_claims_keep_their_mean(share):
    truth = stats.genpareto(0.7, scale=2000)
    x = np.minimum(truth.rvs(5000, rng(1)), truth.ppf(share))
    assert ft.fit(x, "auto").dist.mean() == pytest.approx(x.mean(), rel=0.06)


@pytest.mark.parametrize("n", [300, 50_000])
def test_weights_that_are_not_counts_make_no_atoms_and_have_no_unit(n):
    for seed in range(5):
        x, w = stats.genpareto(0.5).rvs(n, rng(seed)), rng(seed + 9).lognormal(1, 1.2, n)
        fit, scaled = (ft.fit(x, "auto", weights=w * unit) for unit in (1, 1e3 / 7))
        assert fit.dist.atoms == {} and fit.dist.sf(x.max()) > 0
        assert ci(fit, lambda d: d.isf(0.01)) == pytest.approx(
            ci(scaled, lambda d: d.isf(0.01)), 1e-3
        )
    assert f"worth {w.sum() ** 2 / (w @ w):,.0f} values" in fit.selection


def test_intervals_under_uneven_weights_cover():
    r, truth = rng(0), stats.gamma(3)
    fits = (ft.fit(truth.rvs(600, r), "auto", weights=r.lognormal(2, 1, 600)) for _ in range(80))
    _, low, high = np.transpose([ci(fit, lambda d: d.isf(0.1)) for fit in fits])
    assert np.mean((low < truth.isf(0.1)) & (truth.isf(0.1) < high)) > 0.87


@pytest.mark.parametrize(
    "truth", [stats.lognorm(1.2, 0, 1100), stats.lomax(2, 0, 2000)], ids=["lognormal", "lomax"]
)
@pytest.mark.parametrize("top", [1e4, 1e7])
@pytest.mark.parametrize("form", ["ranges", "middles"])
def test_bins_of_unequal_width_keep_the_tail(truth, top, form):
    edges = np.array([0, 10, 50, 100, 250, 500, 1e3, 2500, 5e3, 1e4, 25e3, 1e5, 1e6, 1e7])
    low = edges[edges <= top]
    high = np.append(low[1:], np.inf)
    counts = np.round(50_000 * (truth.sf(low) - truth.sf(high)))
    if form == "ranges":
        fit = ft.fit(ft.Censored(low, high), "auto", weights=counts)
    else:
        widths = np.append(np.diff(low), 1)
        options = {"weights": counts, "resolution": widths, "censored": np.isinf(high)}
        fit = ft.fit(low + widths / 2, "auto", **options)
    places = np.array([700, 2500, 7000, 1e4, 2e4])
    np.testing.assert_allclose(fit.dist.sf(places), truth.sf(places), rtol=0.2)
    _, least, most = ci(fit, lambda d: d.isf([0.01, 0.001]))
    assert np.all((least < truth.isf([0.01, 0.001])) & (truth.isf([0.01, 0.001]) < most))
    assert fit.dist.atoms == {} and fit.warnings == []


@pytest.mark.parametrize(
    "truth",
    [stats.lognorm(0.35, scale=10), stats.gamma(2), stats.expon(5)],
    ids=lambda d: d.dist.name,
)
def test_a_record_low_of_thirty_values_can_be_beaten(truth):
    samples = truth.rvs((40, 30), rng(0))
    beaten = [ft.fit(x, "auto").dist.cdf(x.min()) for x in samples]
    assert min(beaten) > 0 and 0.3 / 31 < np.mean(beaten) < 3 / 31


@pytest.mark.parametrize(
    "truth", [stats.genpareto(1.2), stats.pareto(0.7), stats.cauchy()], ids=lambda d: d.dist.name
)
def test_tails_without_a_mean_come_out_at_their_size(truth):
    fits = ft.fit_many(truth.rvs((100, 150), rng(0)), "auto").values()
    assert 0.7 < np.median([fit.dist.isf(0.005) for fit in fits]) / truth.isf(0.005) < 1.5


@pytest.mark.parametrize(
    "truth",
    [stats.gumbel_r(), stats.gengamma(2, 0.7), stats.invgauss(1)],
    ids=lambda d: d.dist.name,
)
def test_no_family_is_exact_for_a_million_values(truth):
    fit = ft.fit(truth.rvs(1_000_000, rng(1)), "auto")
    _, low, high = ci(fit, lambda d: d.isf([3e-6, 3e-7]))
    assert np.all((low < truth.isf([3e-6, 3e-7])) & (truth.isf([3e-6, 3e-7]) < high))


def test_few_failures_among_many_survivors():
    life, age = 120_000 * rng(0).weibull(1.1, 30_000), rng(1).uniform(90, 5000, 30_000)
    fit = quiet_fit(np.minimum(life, age), "auto", censored=life > age)
    truth = stats.weibull_min.cdf([500, 4000], 1.1, scale=120_000)
    np.testing.assert_allclose(fit.dist.cdf([500, 4000]), truth, rtol=0.25)


@pytest.mark.parametrize(("shift", "warned"), [(0.05, False), (0.2, True)])
@pytest.mark.parametrize("n", [2000, 100_000])
def test_a_fit_is_checked_against_its_data(shift, warned, n):
    sample = as_sample(rng(0).permutation(evenly(stats.norm(), n)))
    assert bool(about_misfit(sample, ft.Normal(shift, 1), n, 0.0)) == warned


def test_a_summary_that_has_lost_a_far_mode_says_so():
    x = rng(0).gumbel(1e4, 1, 50_000) * (rng(1).random(50_000) < 0.6)
    assert quiet_fit(x, "auto").dist.isf(0.06) == pytest.approx(np.quantile(x, 0.94), abs=0.1)
    with pytest.warns(ft.FitWarning):
        ft.fit(ft.Summary(x), "auto")


def test_a_sharp_start_reaches_all_of_its_first_values():
    truth = ft.Mixture([ft.Lognormal(0.7, 1.2), ft.GPD(0.5, 0.9)], lower=1)
    x = np.sort(truth.rvs(3000, random_state=0))  # its first five lie apart from the rest
    assert np.abs(ft.fit(x, "auto").dist.logpdf(x[:10]) - truth.logpdf(x[:10])).max() < 1


@pytest.mark.parametrize(
    "truth", [stats.norm(), stats.t(4), stats.lognorm(1)], ids=lambda d: d.dist.name
)
@pytest.mark.parametrize("factor", [300, 1e5])
def test_one_wild_value_leaves_the_tail_alone(truth, factor):
    x = evenly(truth, 2000)
    with pytest.warns(ft.FitWarning, match="far beyond"):
        dist = ft.fit(np.append(x, factor * x[-1]), "auto").dist
    assert dist.isf(2e-4) == pytest.approx(truth.isf(2e-4), rel=0.25)


@pytest.mark.parametrize(("n", "share"), [(1000, 0.03), (1000, 0.018), (10_000, 0.01)])
@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.slow
def test_the_share_of_a_far_mode(n, share, side):
    r = rng(0)
    samples = np.where(
        r.random((50, n)) < share, r.normal(100, 5, (50, n)), r.lognormal(size=(50, n))
    )
    fits = (ft.fit(side * x, "auto") for x in samples)
    found = np.array([ci(f, lambda d: d.sf(60) if side > 0 else d.cdf(-60)) for f in fits])
    assert np.median(found[:, 0]) == pytest.approx(share, rel=0.2)
    assert np.mean((found[:, 1] < share) & (share < found[:, 2])) > 0.8


@pytest.mark.parametrize("n", [2000, 30_000])
@pytest.mark.parametrize("resolution", [None, 0.01])
def test_weights_that_grow_with_the_values(n, resolution):
    """The weighted distribution is a lognormal."""
    r, truth, covered = rng(0), stats.lognorm(1, scale=np.exp(0.6)).isf(0.01), 0
    for _ in range(40):
        w = r.lognormal(0, 1, n)
        x = (w**0.6 * r.lognormal(0, 0.8, n)).round(2 if resolution else 12)
        _, low, high = ci(
            ft.fit(x, "auto", weights=w, resolution=resolution), lambda d: d.isf(0.01)
        )
        covered += low < truth < high
    assert covered >= 33


def test_values_from_zero_to_a_detection_limit_are_only_known_to_be_under_it():
    x = rng(0).lognormal(size=1000)
    high = np.maximum(x, 2.3)
    ranged, open_ended = (
        ft.fit(ft.Censored(np.where(x < 2.3, low, x), high), "auto") for low in (0, -np.inf)
    )
    found = ci(ranged, lambda d: d.median())
    assert found.low < 1 < found.high
    assert found == pytest.approx(ci(open_ended, lambda d: d.median()), abs=0.1)


@pytest.mark.parametrize("zeros", [2, 3, 4])
def test_a_few_zeros_keep_their_share(zeros):
    x = rng(0).permutation(np.append(np.zeros(zeros), rng(1).lognormal(size=100 - zeros)))
    estimate, low, high = ci(ft.fit(x, "auto"), lambda d: d.cdf(0))
    assert estimate == pytest.approx(zeros / 100) and 0 < low < estimate < high


def test_a_range_for_each_value_is_no_table_of_counts():
    x, w = rng(0).lognormal(size=200), rng(1).uniform(50, 150, 200)
    plain, ranged = (
        ft.fit(data, "auto", weights=w) for data in (x, ft.Censored(0.99 * x, 1.01 * x))
    )
    assert ci(ranged, lambda d: d.median()) == pytest.approx(ci(plain, lambda d: d.median()), 0.06)


def test_the_floor_at_zero_can_be_lifted():
    z = rng(0).normal(1, 2, 1000)
    data = ft.Censored(np.where(z < 0.01, -np.inf, z), np.maximum(z, 0.01))
    with pytest.warns(ft.FitWarning, match="lower=-math.inf"):
        ft.fit(data, "auto")
    _, low, high = ci(quiet_fit(data, "auto", lower=-np.inf), lambda d: d.ppf(0.1))
    assert low < stats.norm.ppf(0.1, 1, 2) < high < 0


def test_the_end_of_bounded_data_is_no_wild_value():
    for seed in range(8):
        quiet_fit(rng(seed).random(1_000_000), "auto", independent=True)


@pytest.mark.parametrize("n", [5000, 60_000])
def test_a_summary_knows_what_relative_weights_are_worth(n, tmp_path):
    x, w = rng(1).lognormal(size=n), rng(2).uniform(50, 150, n)
    ft.Summary(x[:999], w[:999]).update(x[999:], w[999:]).save(tmp_path / "summary.json")
    fits = ft.fit(ft.load(tmp_path / "summary.json"), "auto"), ft.fit(x, "auto", weights=w)
    found, expected = (ci(fit, lambda dist: dist.isf(0.001)) for fit in fits)
    assert found.estimate == pytest.approx(expected.estimate, rel=0.02)
    assert found.high - found.low == pytest.approx(expected.high - expected.low, rel=0.25)


@pytest.mark.parametrize("truth", [stats.tukeylambda(-0.15), stats.tukeylambda(-0.25)])
def test_a_peaked_body_does_not_settle_the_tail(truth):
    found = ci(ft.fit(evenly(truth, 30_000), "auto", independent=True), lambda d: d.isf(1e-5))
    assert found.low < truth.isf(1e-5) < found.high
    assert found.estimate == pytest.approx(truth.isf(1e-5), rel=0.07)
