"""Fits to censored values, and to values with a deductible each."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import fasttail as ft

from ..helpers import gpd_simulation, maximum_of, shared_column
from ..samples.test_product_limit import LOSSES, portfolio

lenient = pytest.mark.filterwarnings("ignore::fasttail.FitWarning")


def naive_terms(dist, x, capped, lower=-np.inf, step=None):
    """Each claim's log-likelihood, from nothing but `logpdf` and `sf`."""
    if step is None:
        own = np.where(capped, np.log(dist.sf(x)), dist.logpdf(x))
    else:
        start = dist.sf(np.maximum(x - step / 2, lower))
        own = np.log(np.where(capped, start, (start - dist.sf(x + step / 2)) / step))
    return own - np.log(dist.sf(lower))


def lognormal(p):
    return stats.lognorm(p[0], 0, p[1])


def naive_lognormal(x, capped, lower, w=1.0, step=None):
    def loss(logs):
        return -np.sum(w * naive_terms(lognormal(np.exp(logs)), x, capped, lower, step))

    options = {"xatol": 1e-7, "fatol": 1e-8}
    found = optimize.minimize(loss, [0.2, 7.4], method="Nelder-Mead", options=options)
    return np.exp(found.x), -found.fun


@pytest.mark.parametrize(
    ("model", "truth", "fixed"),
    [
        ("lognormal", stats.lognorm(1.3, 0, 1800), {"floc": 0}),
        ("gamma", stats.gamma(2.0, 0, 3), {"floc": 0}),
        ("weibull", stats.weibull_min(0.8, 0, 5), {"floc": 0}),
        ("gpd", stats.genpareto(0.4, 0, 2), {"floc": 0}),
        ("normal", stats.norm(-3, 2), {}),
        ("t", stats.t(3, 1, 2), {}),
    ],
)
@pytest.mark.parametrize("levels", [(0.6, 0.99), (0.2, 0.2)])
def test_censored_fits_are_scipys(model, truth, fixed, levels):
    rng = np.random.default_rng(0)
    loss, limit = truth.rvs(1500, rng), truth.ppf(rng.uniform(*levels, 1500))
    x, capped = np.minimum(loss, limit), loss >= limit
    data = stats.CensoredData.right_censored(x, capped)
    expected = truth.dist(*truth.dist.fit(data, *truth.args[:-2], **fixed, scale=truth.args[-1]))
    fit = ft.fit(x, model, censored=capped)
    assert fit.n == 1500
    assert fit.loglik == pytest.approx(naive_terms(expected, x, capped).sum(), abs=1e-3)
    assert fit.dist.ppf([0.1, 0.9]) == pytest.approx(expected.ppf([0.1, 0.9]), rel=2e-3)


@pytest.mark.parametrize(
    ("n", "kind", "weighted", "step"),
    [
        (400, {}, False, None),
        (400, {}, True, None),
        (2000, {"deductibles": (250.0, 1010.0, 2500.0)}, True, 100.0),
        (3000, {"deductibles": None, "limits": None}, False, None),
        (60_000, {}, True, None),
        (60_000, {"deductibles": None, "limits": None}, False, None),
        (30_000, {"deductibles": None}, False, 5.0),
    ],
)
def test_deductibles_give_the_naive_maximum(n, kind, weighted, step):
    x, capped, lower = portfolio(n, **kind)
    x = x if step is None else step * np.round(x / step)
    w = np.random.default_rng(1).integers(0, 3, n) if weighted else np.ones(n)
    given = {"censored": capped, "lower": lower, "resolution": step}
    given["weights"] = w if weighted else None
    fit = ft.fit(x, "lognormal", **given)
    (shape, scale), loglik = naive_lognormal(x, capped, lower, w, step)
    assert fit.loglik == pytest.approx(loglik, abs=1e-5)
    assert fit.dist.loglik(x, **given) == pytest.approx(fit.loglik, abs=1e-7)
    assert fit.params["shape"] == pytest.approx(shape, abs=0.01 * fit.stderr["shape"])
    assert fit.params["scale"] == pytest.approx(scale, abs=0.01 * fit.stderr["scale"])
    assert fit.dist.support()[0] == lower[w > 0].min()


@lenient
@pytest.mark.parametrize(("n", "tolerance"), [(2000, 2e-3), (50_000, 0.01)])
def test_standard_errors_and_the_sandwich_of_a_wrong_model(n, tolerance):
    """The tail depends on the deductible, so scores of values and deductibles do not cancel."""
    x, _, lower = portfolio(n, deductibles=None, limits=[np.inf])
    x = lower + (x - lower) * (lower / 1000) ** 0.3
    x, capped = np.minimum(x, 4e4), x >= 4e4
    fit = ft.fit(x, "lognormal", censored=capped, lower=lower)
    best, steps = np.log([fit.params["shape"], fit.params["scale"]]), 1e-4 * np.eye(2)

    def scores(at):
        terms = [
            naive_terms(lognormal(np.exp(at + s)), x, capped, lower) for s in (*steps, *-steps)
        ]
        return np.subtract(terms[:2], terms[2:]) / 2e-4

    cov = np.linalg.inv([(scores(best - s) - scores(best + s)).sum(axis=1) / 2e-4 for s in steps])
    errors = [fit.stderr[name] / fit.params[name] for name in ("shape", "scale")]
    assert errors == pytest.approx(np.sqrt(np.diag(cov)), rel=2e-3)
    sandwich = cov @ scores(best) @ scores(best).T @ cov
    assert maximum_of(fit).cov == pytest.approx(sandwich, rel=tolerance)


LOSS_MIXTURE = ft.Mixture([ft.Lognormal(0.7, 1.2), ft.GPD(0.5, 0.9)])


@pytest.mark.parametrize("n", [5000, 100_000])
def test_a_mixture_recovers_its_tail_beyond_the_limits(n):
    rng = np.random.default_rng(2)
    lower, limit = rng.choice([0.2, 0.5, 1.5], n), rng.choice([10, 30], n)
    loss = LOSS_MIXTURE.isf(LOSS_MIXTURE.sf(lower) * rng.random(n))
    x, capped = np.minimum(loss, limit), loss >= limit
    fit = ft.fit(x, "lognormal-gpd", censored=capped, lower=lower)
    assert fit.loglik == pytest.approx(naive_terms(fit.dist, x, capped, lower).sum(), abs=1e-6)
    assert fit.loglik > naive_terms(LOSS_MIXTURE, x, capped, lower).sum()
    assert abs(fit.params["right_shape"] - 0.5) < 3 * fit.stderr["right_shape"]


@lenient
@pytest.mark.parametrize(
    "model",
    ["gpd-normal-gpd", "weibull-t-weibull", "transformed-normal", "nig", "pot", "hybrid-pareto"],
)
def test_two_sided_models_maximise_the_censored_likelihood(model):
    loss = gpd_simulation().rvs(3000, random_state=3)
    x, capped = np.minimum(loss, 2.8), loss >= 2.8
    fit = ft.fit(x, model, censored=capped)
    assert fit.converged
    assert fit.loglik == pytest.approx(naive_terms(fit.dist, x, capped).sum(), abs=1e-6)
    assert fit.loglik > naive_terms(ft.fit(loss, model).dist, x, capped).sum() - 1e-6


def test_equal_deductibles_and_no_flags_change_nothing():
    x = LOSS_MIXTURE.isf(LOSS_MIXTURE.sf(0.5) * np.random.default_rng(0).random(2000))
    plain = ft.fit(x, "lognormal-gpd", lower=0.5)
    same = ft.fit(x, "lognormal-gpd", lower=np.full(2000, 0.5), censored=x < 0)
    assert (same.params, same.stderr, same.loglik) == (plain.params, plain.stderr, plain.loglik)


def test_loglik_of_impossible_and_missing_claims():
    dist, expected = ft.Lognormal(1.0, 2.0), stats.lognorm(1.0, 0, 2.0)
    found = dist.loglik([1, 5], censored=[False, True], lower=0.5)
    assert found == pytest.approx(expected.logpdf(1) + expected.logsf(5) - 2 * expected.logsf(0.5))
    assert dist.loglik([1, 5], lower=[2, 2]) == -np.inf
    assert dist.loglik([1, 5], [0, 1], lower=[2, 0]) == pytest.approx(expected.logpdf(5))
    assert np.isnan(dist.loglik([np.nan, 5], censored=[True, True]))


def test_refusals():
    x, capped, lower = portfolio(200)
    with pytest.raises(ValueError, match="lower means nothing to the model 'gpd-normal-gpd'"):
        ft.fit(x, lower=lower)
    with pytest.raises(ValueError, match="cannot estimate a threshold from censored"):
        ft.fit(x, "behrens", censored=capped)
    with pytest.raises(ValueError, match="need x in memory"):
        ft.fit(ft.Summary(x), "gamma", censored=capped)
    with pytest.raises(ValueError, match="lower is 200, but the smallest value is 100"):
        ft.fit(np.append(x, 100), "gamma", censored=np.append(capped, True), lower=200)


def test_compare_allows_for_both():
    x, capped, lower = portfolio(4000, limits=[2.5e4])
    with warnings.catch_warnings(action="ignore"):
        result = ft.compare(x, ["lognormal", "gamma", "t"], censored=capped, lower=lower)
    assert result.best.loglik == ft.fit(x, "lognormal", censored=capped, lower=lower).loglik
    assert "lower means nothing" in result.errors["t"]
    assert result.distances["lognormal"] < 3 < result.distances["gamma"]
    empirical = result.to_dict()["empirical"]
    assert empirical[:2] == pytest.approx(
        LOSSES.isf(LOSSES.sf(250) * np.array([0.5, 0.1])), rel=0.1
    )
    assert empirical[2:] == [None] * 3


def test_fit_many_splits_flags_and_deductibles():
    x, capped, lower = portfolio(900)
    frame = pd.DataFrame({"x": x, "capped": capped, "lower": lower, "line": list("abc") * 300})
    frame.loc[frame.line == "b", "capped"] = False
    frame = frame[(frame.line != "c") | (frame.lower > 250)]
    mixed = frame.sample(frac=1, random_state=0)
    parts = dict(list(frame.groupby("line")))
    columns = {name: {key: part[name] for key, part in parts.items()} for name in frame}
    with warnings.catch_warnings(action="ignore"):
        batches = [
            ft.fit_many(
                frame.x, "lognormal", groups=mixed.line, censored=mixed.capped, lower=mixed.lower
            ),
            ft.fit_many(
                columns["x"], "lognormal", censored=columns["capped"], lower=columns["lower"]
            ),
        ]
        for key, part in parts.items():
            alone = ft.fit(part.x, "lognormal", censored=part.capped, lower=part.lower)
            assert [batch[key].params for batch in batches] == [pytest.approx(alone.params)] * 2
    assert batches[0]["c"].dist.support()[0] == 1000
    with pytest.raises(ValueError, match="censored has nothing for the series 'a'"):
        ft.fit_many(columns["x"], "lognormal", censored=capped)


@pytest.mark.parametrize(
    ("n", "deductibles", "block"),
    [(1500, False, None), (1500, True, None), (1500, True, 3), (30_000, True, None)],
)
def test_the_bootstrap_resamples_whole_claims(n, deductibles, block):
    x, capped, lower = portfolio(n, deductibles=(1e-3, 2500.0) if deductibles else [1e-3])
    given = {"censored": capped, "lower": lower if deductibles else None}
    fit = ft.fit(x, "lognormal", **given)
    drawn = ft.bootstrap(fit, x, 149, block=block, **given)
    low, high = ft.confidence_interval(fit, lambda dist: dist.isf(0.01))[1:]
    found = ft.confidence_interval(drawn, lambda dist: dist.isf(0.01))[1:]
    assert found == pytest.approx((low, high), abs=0.2 * (high - low))


def test_a_saved_fit_still_asks_for_its_flags_and_deductibles(tmp_path):
    x, capped, lower = portfolio(300)
    fit = ft.fit(x, "lognormal", censored=capped, lower=lower)
    fit.save(tmp_path / "fit.json")
    saved = ft.load(tmp_path / "fit.json")
    assert saved.dist.isf(0.001) == fit.dist.isf(0.001)
    with pytest.raises(ValueError, match="pass the same censored="):
        ft.bootstrap(saved, x, lower=lower)
    with pytest.raises(ValueError, match="pass the same lower="):
        ft.bootstrap(saved, x, censored=capped)
    with pytest.raises(ValueError, match="pass the same lower="):
        ft.bootstrap(saved, x, censored=capped, lower=lower - 1)
    assert ft.bootstrap(saved, x, 19, censored=capped, lower=lower).failed == 0


def doubts(*arguments, **keywords):
    with warnings.catch_warnings(action="ignore"):
        return ft.fit(*arguments, **keywords).warnings


def test_goodness_allows_for_both():
    right = wrong = 0
    for seed in range(20):
        x, capped, lower = portfolio(3000, seed, limits=(1e4, 2.5e4, np.inf))
        right += bool(doubts(x, "lognormal", censored=capped, lower=lower))
        wrong += any(
            "too light" in text for text in doubts(x, "gamma", censored=capped, lower=lower)
        )
    assert right <= 1
    assert wrong >= 18


@pytest.mark.parametrize(
    ("n", "limits", "step", "said"),
    [
        (1000, [25_000], None, "equal the maximum, 25000;"),
        (1000, [4321.5], None, "equal the maximum, 4321.5;"),
        (1000, [25_000], 500, "equal the maximum, 25000;"),
        (3000, [5000, 10_000, 25_000], None, "pile up at 5000, 10000, 25000;"),
        (3000, [25_000, np.inf], None, "pile up at 25000;"),
        (200_000, [10_000, 25_000], None, "pile up at 10000, 25000;"),
        (200_000, [150_000], None, "equal the maximum, 150000;"),
    ],
)
def test_a_pile_at_a_limit_is_named(n, limits, step, said):
    x = portfolio(n, deductibles=[1000.0], limits=limits)[0]
    x = x if step is None else step * np.round(x / step)
    found = doubts(x, "lognormal", lower=1000, resolution=step)
    assert said in found[0]
    assert "censored=" in found[0]
    assert not any("atom" in text or "look rounded" in text for text in found)


@pytest.mark.parametrize("n", [300, 5000, 100_000])
def test_other_ties_are_no_pile(n):
    rng = np.random.default_rng(n)
    x = LOSSES.rvs(n, rng)
    for values, weights in [
        (x.round(-3), None),
        (rng.integers(1, 30, n), None),
        (rng.random(n), None),
        (np.where(rng.random(n) < 0.3, 2000, x), None),
        (x, np.where(x == x.max(), 40.5, rng.random(n))),
    ]:
        assert not any("censored" in text for text in doubts(values, "t", weights=weights))


def test_capped_danish_losses_keep_their_tail():
    loss = shared_column("danish_fire.csv")
    whole = extreme_quantile(loss, None)
    assert extreme_quantile(np.minimum(loss, 20), loss >= 20) == pytest.approx(whole, rel=0.25)


def extreme_quantile(x, capped):
    with warnings.catch_warnings(action="ignore"):
        return ft.fit(x, "lognormal-gpd", censored=capped, lower=1).dist.isf(0.001)
