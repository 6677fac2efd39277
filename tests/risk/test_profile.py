"""Intervals of named models, against SciPy's likelihoods; and short records."""

import numpy as np
import pytest
from scipy import optimize, stats

import fasttail as ft

from ..helpers import main

rng, ci = np.random.default_rng, ft.confidence_interval
CRITICAL = stats.chi2.ppf(0.95, 1)


def profile(loglik, *axes):
    start = max(((a, b) for a in axes[0] for b in axes[-1]), key=lambda v: loglik(*v))
    options = {"xatol": 1e-7, "fatol": 1e-9}
    return -optimize.minimize(
        lambda v: -loglik(*v), start, method="Nelder-Mead", options=options
    ).fun


def gev_profile(x, level, prior=(0, np.inf)):
    def loglik(shape, loc):
        scale = (level - loc) / stats.genextreme.isf(0.01, -shape)
        total = stats.genextreme.logpdf(x, -shape, loc, scale).sum()
        return total - 0.5 * ((shape - prior[0]) / prior[1]) ** 2 if total > -1e9 else -1e9

    return profile(loglik, np.arange(-0.55, 1.2, 0.2), np.arange(9.2, 10.9, 0.2))


@pytest.mark.parametrize(("n", "seed"), [(20, 5), (20, 10), (20, 12), (60, 0), (400, 1)])
@pytest.mark.parametrize("prior", [None, (0.1, 0.15)])
def test_gev_levels_end_where_the_profile_likelihood_does(n, seed, prior):
    x = ft.GEV(0.1, 1, 10).rvs(n, rng(seed))
    fit = ft.fit(x, "gev", shape_prior=prior, independent=True)
    top, *ends = (gev_profile(x, z, prior or (0, np.inf)) for z in ci(fit, lambda d: d.isf(0.01)))
    assert 2 * (top - np.array(ends)) == pytest.approx(CRITICAL, abs=0.01)


def test_gpd_shapes_and_levels_end_there_too_with_censoring():
    x = stats.genpareto.rvs(0.2, size=80, random_state=rng(0))
    fit = ft.fit(np.minimum(x, 3), "gpd", censored=x > 3, lower=0)

    def lost(scale_or_shape):
        def loss(v):
            twin = stats.genpareto(*scale_or_shape(v))
            return -max(twin.logpdf(x[x <= 3]).sum() + (x > 3).sum() * twin.logsf(3), -1e9)

        return 2 * (fit.loglik + optimize.minimize_scalar(loss, bounds=(-0.25, 2.5)).fun)

    for shape in ci(fit)["shape"][1:]:
        assert lost(lambda v, c=shape: (c, 0, v + 0.5)) == pytest.approx(CRITICAL, abs=0.01)
    for level in ci(fit, lambda d: d.isf(0.005))[1:]:
        found = lost(lambda v, z=level: (v, 0, z / stats.genpareto.isf(0.005, v)))
        assert found == pytest.approx(CRITICAL, abs=0.01)


@pytest.mark.parametrize(("model", "n"), [("gev", 25), ("gpd", 60)])
@pytest.mark.slow
def test_coverage(model, n):
    truth = ft.GEV(0.1, 1, 10) if model == "gev" else ft.GPD(0.1, 1)
    found = [ci(ft.fit(truth.rvs(n, rng(s)), model), lambda d: d.isf(0.005)) for s in range(400)]
    assert np.mean([i.low < truth.isf(0.005) < i.high for i in found]) >= 0.92


@pytest.mark.parametrize(
    "model", ["gev", "gpd", "auto", "lognormal", "nig", "lognormal-gpd", "pot"]
)
def test_a_transformed_figure_has_the_transformed_interval(model):
    fit = ft.fit(stats.gamma(3).rvs(150, rng(2)), model, rate=1)
    level = fit.dist.isf(0.005)
    chance = ci(fit, lambda d: ft.exceedance_probability(d, level))
    period = ci(fit, lambda d: ft.return_period(d, level))
    assert 0 <= chance.low < 0.005 < chance.high < 1
    assert [1 / period.high, 1 / period.low] == pytest.approx(chance[1:], rel=2e-3, abs=1e-12)
    plain, logged = (ci(fit, lambda d, f=f: f(d.isf(0.005))) for f in (float, np.log))
    assert np.exp(logged) == pytest.approx(plain, rel=1e-3)


@pytest.mark.parametrize("model", ["gev", "nig", "gpd-normal-gpd"])
def test_the_datum_does_not_matter(model):
    x = ft.GEV(0.1).rvs(200, rng(4))
    here, there = (ci(ft.fit(x + datum, model), lambda d: d.isf(0.01)) for datum in (-4, 1000))
    assert np.subtract(there, 1004) == pytest.approx(here, abs=0.01)


def test_a_level_beyond_the_fitted_end_may_still_be_passed():
    x = ft.GEV(-0.25, 1, 10).rvs(30, rng(1))
    fit = ft.fit(x, "gev", rate=1)
    level = fit.dist.support()[1] + 0.1
    estimate, low, high = ci(fit, lambda d: d.sf(level))
    assert estimate == low == 0 and ci(fit, lambda d: d.isf(high)).high == pytest.approx(
        level, 1e-3
    )
    assert ci(fit, lambda d: ft.return_period(d, level)) == pytest.approx(
        (np.inf, 1 / high, np.inf)
    )


def test_intervals_keep_to_bounds_and_fixed_values():
    x = ft.GEV(0.1, 1, 10).rvs(40, rng(3))
    bounded = ci(ft.fit(x, "gev", bounds={"shape": (-0.1, 0.3)}))["shape"]
    assert -0.1 - 1e-9 <= bounded.low < bounded.high <= 0.3 + 1e-9
    gumbel = ft.fit(x, "gev", fixed={"shape": 0})
    assert ci(gumbel, lambda d: d.shape) == (0, 0, 0) and list(ci(gumbel)) == ["scale", "loc"]


@pytest.mark.parametrize("options", [{}, {"shape_prior": (0, 0.2)}, {"resolution": 0.1}], ids=str)
def test_a_saved_fit_keeps_its_profile(options, tmp_path):
    x = ft.GEV(0.1, 1, 10).rvs(40, rng(3))
    fit = ft.fit(np.minimum(x, 13), "gev", censored=x > 13, **options)
    fit.save(tmp_path / "fit.json")
    assert ci(ft.load(tmp_path / "fit.json"), ft.GEV.median) == ci(fit, ft.GEV.median)


def test_a_runaway_shape_is_warned_of_and_a_prior_steadies_it(tmp_path, capsys):
    x = stats.genextreme.rvs(-0.1, 800, 250, size=20, random_state=11)
    with pytest.warns(ft.FitWarning, match="shape ran away"):
        ft.bootstrap(ft.fit(x, "gev"), x, 199)
    steady = ft.bootstrap(ft.fit(x, "gev", shape_prior=(0.1, 0.15)), x, 199)
    assert ci(steady, lambda d: d.isf(0.01)).high < 3 * x.max()

    x = ft.GEV(0.9, 1, 10).rvs(15, rng(0))
    with pytest.warns(ft.FitWarning, match="may have run away"):
        ft.fit(x, "gev")
    np.savetxt(tmp_path / "x.csv", x)
    main(["risk", str(tmp_path / "x.csv"), "--model", "gev"])
    said = capsys.readouterr()
    assert "profile likelihood" in said.out and "--shape-prior 0.1,0.15" in said.err
    main(["fit", str(tmp_path / "x.csv"), "--model", "gev", "--shape-prior", "0.1,0.15"])
    assert "run away" not in capsys.readouterr().err


@pytest.mark.parametrize("model", ["normal", "auto"])
def test_a_shape_prior_needs_a_shape(model):
    with pytest.raises(ValueError, match=r"has none|name a model"):
        ft.fit(np.arange(1.0, 50), model, shape_prior=(0, 1))


def test_the_delta_method_warns_on_a_short_sample():
    with pytest.warns(ft.FitWarning, match="only 20 values"):
        ci(ft.fit(rng(0).normal(size=20), "normal"))


def test_a_bootstrap_keeps_the_doubt_in_a_prior():
    x = ft.GEV(0.1, 250, 800).rvs(20, rng(0))
    fit = ft.fit(x, "gev", shape_prior=(0.1, 0.05))
    assert ci(ft.bootstrap(fit, x, 399))["shape"] == pytest.approx(ci(fit)["shape"], abs=0.025)
