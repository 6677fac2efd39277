"""Samples with censored values and deductibles, and their product-limit estimate."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fasttail.api.arguments import Given, as_sample
from fasttail.core.samples.intake import of_claims
from fasttail.core.samples.sample import product_limit

LOSSES = stats.lognorm(1.3, 0, np.exp(7.5))


def portfolio(n, seed=0, deductibles=(250.0, 1000.0, 2500.0), limits=(1e4, 2.5e4, 1e5), p=None):
    """Values, flags and deductibles. None stands for a continuous range."""
    rng = np.random.default_rng(seed)
    lower = rng.uniform(250, 2500, n) if deductibles is None else rng.choice(deductibles, n, p=p)
    limit = rng.uniform(3e3, 5e4, n) if limits is None else rng.choice(limits, n)
    loss = LOSSES.isf(LOSSES.sf(lower) * rng.random(n))
    return np.minimum(loss, limit), loss >= limit, lower


def survival_at(sample, places):
    plain = product_limit(sample)
    return np.array([plain.weights[plain.values > t].sum() / sample.n for t in places])


def test_the_parts_of_a_sample():
    x = np.arange(1.0, 15)
    sample = as_sample(x[::-1], censored=(x >= 13)[::-1], lower=np.where(x > 10, 4, 0.5)[::-1])
    assert sample.values.tolist() == x[:12].tolist()
    assert (sample.n, sample.uncensored, sample.censoring.lower) == (14, 12, 0.5)
    assert sample.censoring.right.values.tolist() == [13, 14]
    assert (
        sample.censoring.truncation.values.tolist(),
        sample.censoring.truncation.weights.tolist(),
    ) == ([4], [4])
    assert as_sample(x, censored=x > 99, lower=np.ones(14)).complete


def test_kaplan_meier_is_scipys():
    x, capped, _ = portfolio(500, limits=None)
    x = x.round(-2)  # with ties between censored values and others
    expected = stats.ecdf(stats.CensoredData.right_censored(x, capped)).sf
    sample = as_sample(x, censored=capped)
    places = np.unique(x)[:-1]
    assert survival_at(sample, places) == pytest.approx(expected.evaluate(places), abs=1e-12)
    assert product_limit(sample).weights.sum() == pytest.approx(500)


def test_lynden_bell_is_the_naive_product():
    x, capped, lower = portfolio(300)
    w = np.random.default_rng(1).uniform(0.2, 3, 300)
    places = np.sort(x[~capped])
    hazards = [w[(x == t) & ~capped].sum() / w[(lower <= t) & (x >= t)].sum() for t in places]
    sample = as_sample(x, w, censored=capped, lower=lower)
    assert survival_at(sample, places) == pytest.approx(np.cumprod(1 - np.array(hazards)))


def test_the_mass_left_over_is_no_quantile():
    x = np.minimum(np.arange(1.0, 101), 81)
    sample = as_sample(x, censored=x == 81)
    assert product_limit(sample).weights[-1] == pytest.approx(20)
    assert sample.seen_quantiles([0.5, 0.9]) == {0.5: 50.5, 0.9: None}


def test_values_rounded_up_to_the_limit_leave_the_censored_their_mass():
    loss = np.arange(1000) / 10
    sample = as_sample(np.minimum(loss, 80).round(), resolution=1, censored=loss >= 80)
    assert sample.values[-1] == product_limit(sample).values[-1] == 80
    assert sample.reach == pytest.approx(0.8)


def test_a_lone_early_claim_does_not_take_all_the_mass():
    x = np.append(2.0, np.arange(11.0, 31))
    plain = product_limit(as_sample(x, lower=np.where(x > 2, 10, 1)))
    assert plain.weights / 21 == pytest.approx([0.5, *[0.025] * 20])


@pytest.mark.parametrize(
    "kind", [{"p": [0.004, 0.006, 0.99]}, {"deductibles": None, "limits": None}]
)
def test_a_summary_keeps_the_estimate(kind):
    x, capped, lower = portfolio(300_000, **kind)
    summary = as_sample(x, censored=capped, lower=lower)
    exact = of_claims(Given(x, None, None, capped, lower).claims(), "raise", exact=True)
    assert (
        summary.values.size
        + summary.censoring.right.values.size
        + summary.censoring.truncation.values.size
        < 15_000
    )
    assert summary.n == exact.n == 300_000
    places = [500, 2000, 3000, 2e4, 4e4]
    assert survival_at(summary, places) == pytest.approx(survival_at(exact, places), rel=0.015)


def test_flags_and_deductibles_go_by_label():
    x, capped, lower = map(pd.Series, portfolio(200))
    expected = as_sample(x, censored=capped, lower=lower)
    found = as_sample(x, censored=capped[::-1].astype("boolean"), lower=lower.sample(frac=1))
    assert found.quantiles([0.3, 0.9]) == expected.quantiles([0.3, 0.9])


def test_a_missing_value_takes_its_flag_and_deductible_along():
    x, capped, lower = portfolio(200)
    gaps = [np.insert(a.astype(float), [3, 50], np.nan) for a in (x, capped, lower)]
    with pytest.raises(ValueError, match="2 of the 202 values are NaN"):
        as_sample(gaps[0], censored=gaps[1], lower=gaps[2])
    found = as_sample(gaps[0], nan_policy="omit", censored=gaps[1], lower=gaps[2])
    assert (found.n, found.omitted) == (200, 2)
    assert found.quantiles([0.7]) == as_sample(x, censored=capped, lower=lower).quantiles([0.7])


X = np.arange(1.0, 21)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"censored": 15}, "censored=x >= limit"),
        ({"censored": np.full(20, 15)}, "but holds 15"),
        ({"censored": [True] * 19}, "censored has 19 entries for 20"),
        ({"censored": [None] + [False] * 19}, "missing for 1 of"),
        ({"censored": ["no"] * 20}, "censored holds text"),
        ({"censored": X > 4}, "only 4 of the values are not censored"),
        ({"censored": X > 0}, "only 0 of the values are not censored"),
        ({"lower": np.ones(3)}, "lower has 3 entries"),
        ({"lower": np.where(X > 18, np.nan, 0)}, "missing or infinite for 2"),
        ({"lower": np.full(20, 2.5)}, "2 of the values are below their own lower"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        as_sample(X, **arguments)
