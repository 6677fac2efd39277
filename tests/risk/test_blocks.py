"""The bootstrap's block length, and its count of resamples."""

import warnings

import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import optimal_block_length
from scipy import signal

import fasttail as ft
from fasttail.core.intervals.resampling import block_length, politis_white


def autoregression(phi, n=3000, seed=0):
    return signal.lfilter([1], [1, -phi], np.random.default_rng(seed).normal(size=n))


@pytest.mark.parametrize("phi", [0.0, 0.4, 0.8, 0.97])
def test_the_rule_matches_arch(phi):
    x = autoregression(phi)
    assert politis_white(x) == pytest.approx(optimal_block_length(x).circular[0], rel=0.03)


def test_blocks_follow_the_dependence_in_level_or_in_size():
    noise = autoregression(0, seed=1)
    assert block_length(noise) <= 3
    assert block_length(autoregression(0.97)) > 80
    assert block_length(noise * np.exp(0.2 * autoregression(0.97))) > 40
    x = autoregression(0.97)
    assert ft.bootstrap(ft.fit(x, "normal"), x, 19, block="auto").block == block_length(x)


def test_too_few_resamples_are_named():
    x = autoregression(0, 300)
    resamples = ft.bootstrap(ft.fit(x, "normal"), x, 39)
    with pytest.warns(ft.FitWarning, match="too few for a 96% interval"):
        ft.confidence_interval(resamples, level=0.96)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ft.confidence_interval(resamples, level=0.95)


def test_a_level_in_the_statistics_place_is_named():
    with pytest.raises(ValueError, match="level="):
        ft.confidence_interval(ft.fit(autoregression(0, 300), "normal"), 0.95)


def test_blocks_are_cut_in_time_order_and_weights_go_by_label():
    x = pd.Series(autoregression(0.9, 400), pd.date_range("2020", periods=400))
    fit, shuffled = ft.fit(x, "normal"), x.sample(frac=1, random_state=0)
    assert (
        ft.bootstrap(fit, shuffled, 19, block=20).params
        == ft.bootstrap(fit, x, 19, block=20).params
    )
    assert fit.dist.loglik(x, shuffled**2) == pytest.approx(x**2 @ fit.dist.logpdf(x))


@pytest.mark.parametrize(
    "call",
    [
        lambda fit, x: ft.bootstrap(x, fit),
        lambda fit, x: ft.bootstrap(fit, x, random_state="seed"),
        lambda fit, x: ft.confidence_interval(fit, lambda dist: dist),
        lambda fit, x: fit.save(3),
        lambda fit, x: ft.load(fit),
        lambda fit, x: fit.dist.rvs(2.5),
        lambda fit, x: fit.dist.moment("2"),
        lambda fit, x: fit.dist.expect(3),
        lambda fit, x: fit.dist.stats(2),
        lambda fit, x: ft.Mixture(3),
    ],
)
def test_arguments_of_the_wrong_kind(call):
    x = autoregression(0, 300)
    with pytest.raises(ValueError, match=r"must|expected"):
        call(ft.fit(x, "normal"), x)
