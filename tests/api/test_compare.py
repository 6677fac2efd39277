import json

import numpy as np
import pytest
from scipy import integrate, stats

import fasttail as ft
from fasttail.api.arguments import as_empirical

from ..helpers import gpd_simulation, main

X = gpd_simulation().rvs(3000, random_state=0)


def textbook_distance(x, frozen):
    x, n = np.sort(x), len(x)
    odd = 2 * np.arange(1, n + 1) - 1
    return -n - np.sum(odd * (frozen.logcdf(x) + frozen.logsf(x[::-1]))) / n


def test_ranks_the_fits_that_fit_gives():
    result = ft.compare(X)
    assert {"gpd-normal-gpd", "weibull-normal-weibull", "transformed-normal", "nig"} < set(result)
    aics = [fit.aic for fit in result.values()]
    assert aics == sorted(aics) and result.best.aic == aics[0]
    assert list(result)[-1] == "normal"
    for name, fit in result.items():
        assert fit.params == ft.fit(X, name).params
    frozen = stats.norm(X.mean(), X.std())
    assert result["normal"].loglik == pytest.approx(frozen.logpdf(X).sum())
    assert result.distances["normal"] == pytest.approx(textbook_distance(X, frozen), rel=1e-4)


def test_positive_data_get_positive_models_even_if_cut_off():
    x = stats.lognorm(1.0).rvs(4000, random_state=1)
    result = ft.compare(x[x > 1])
    assert "lognormal-gpd" in result and "nig" not in result and not result.errors
    assert result["lognormal"].params["lower"] == x[x > 1].min()
    assert 0 < result.distances["lognormal"] < 2.5


@pytest.mark.parametrize("n, tolerance", [(50, 1e-10), (5000, 1e-8), (400_000, 2e-3)])
@pytest.mark.parametrize("df", [4.0, 5.0])
def test_distance_is_anderson_darling(n, tolerance, df):
    x = stats.t(4).rvs(n, random_state=2)
    found = as_empirical(x, None).anderson_darling(ft.StudentT(df))
    assert found == pytest.approx(textbook_distance(x, stats.t(df)), rel=tolerance)


def test_weighted_distance_is_the_defining_integral():
    rng = np.random.default_rng(3)
    x, w = np.sort(rng.normal(size=12)), rng.uniform(0.2, 3, 12)
    edges, steps = np.r_[0, stats.norm.cdf(x), 1], np.r_[0, np.cumsum(w)] / w.sum()
    expected = w.sum() * sum(
        integrate.quad(lambda u, c=c: (c - u) ** 2 / (u * (1 - u)), a, b)[0]
        for c, a, b in zip(steps, edges, edges[1:], strict=False)
    )
    assert as_empirical(x, w).anderson_darling(ft.Normal()) == pytest.approx(expected)


@pytest.mark.parametrize("n", [500, 60_000])
def test_weights_count_as_repeats(n):
    rng = np.random.default_rng(4)
    x, w = rng.standard_t(4, n), rng.integers(0, 4, n)
    weighted, repeated = ft.compare(x, ["t"], weights=w), ft.compare(np.repeat(x, w), ["t"])
    assert weighted.best.loglik == pytest.approx(repeated.best.loglik)
    assert weighted.distances == pytest.approx(repeated.distances, rel=5e-3)
    assert weighted.to_dict()["empirical"] == repeated.to_dict()["empirical"]


def test_rounding_is_not_held_against_a_model():
    x = (2 * stats.norm.rvs(size=5000, random_state=7)).round() / 2
    result = ft.compare(x, ["normal"], resolution=0.5)
    ends = x + 0.25
    fitted, seen = result.best.dist.cdf(ends), stats.ecdf(x).cdf.evaluate(ends)
    grouped = np.sum((seen - fitted) ** 2 / (fitted * (1 - fitted)))
    assert result.distances["normal"] == pytest.approx(grouped, rel=0.05)
    assert result.distances["normal"] < 1 < 20 < ft.compare(x, ["normal"]).distances["normal"]


def test_quantiles_beside_the_empirical_ones():
    document = ft.compare(X, "normal").to_dict()
    levels = document["levels"]
    assert document["empirical"][0] is None and document["empirical"][-1] is None
    expected = np.quantile(X, levels[1:-1], method="averaged_inverted_cdf")
    assert document["empirical"][1:-1] == pytest.approx(expected)
    expected = stats.norm(X.mean(), X.std()).ppf(levels)
    assert document["models"][0]["quantiles"] == pytest.approx(expected, rel=1e-5)


def test_files_are_compared_through_their_summary(tmp_path):
    x = stats.t(4).rvs(100_000, random_state=5)
    np.save(tmp_path / "x.npy", x)
    stored, held = ft.compare(tmp_path / "x.npy", ["normal"]), ft.compare(x, ["normal"])
    assert stored.to_dict()["empirical"] == pytest.approx(held.to_dict()["empirical"])
    assert stored.distances == pytest.approx(held.distances, rel=0.01)


def test_of_a_large_sample_only_contenders_are_finished():
    x = np.random.default_rng(6).standard_t(4, 1_100_000)
    result = ft.compare(x, ["gpd-normal-gpd", "t"])
    assert result.best.params == ft.fit(x, "t").params and not result.best.approximate
    behind = result["gpd-normal-gpd"]
    assert behind.approximate and "summary of the data: gpd-normal-gpd" in str(result)
    assert behind.loglik == pytest.approx(behind.dist.logpdf(x).sum(), abs=1e-5)
    assert behind.loglik == pytest.approx(ft.fit(x).loglik, abs=0.1)


def test_a_failing_model_loses_no_other():
    with pytest.warns(ft.FitWarning) as caught:
        result = ft.compare(X, ["lognormal", "normal"])
    assert "lognormal failed" in str(caught[0].message)
    assert list(result) == ["normal"] and "above 0" in result.errors["lognormal"]
    text = " ".join(str(result).split())
    assert "FAILED" in text and result.errors["lognormal"] in text
    assert "doubtful" in text and result["normal"].warnings[0] in text
    with pytest.raises(KeyError, match="above 0"):
        result["lognormal"]


def test_loc_and_nan_policy():
    result = ft.compare(np.r_[X, np.nan], ["normal", "t"], loc=0.25, nan_policy="omit")
    assert [(fit.n, fit.params["loc"]) for fit in result.values()] == [(X.size, 0.25)] * 2


@pytest.mark.parametrize(
    "x, models, message",
    [
        (np.r_[X, np.nan], None, "nan_policy"),
        (np.r_[X, np.inf], None, "infinite"),
        (np.ones(50), None, "constant"),
        (X[:3], None, "too short"),
        (X, ["t", "nomral"], "unknown model 'nomral'"),
        (X, [], "models is empty"),
        (X, ["gamma"], "no model could be fitted. gamma failed"),
    ],
)
def test_refusals(x, models, message):
    with pytest.raises(ValueError, match=message):
        ft.compare(x, models)


def test_command(tmp_path, capsys):
    np.save(tmp_path / "x.npy", X)
    arguments = ["compare", str(tmp_path / "x.npy"), "--models", "normal,t,gamma"]
    assert main([*arguments, "--json", "--plot", str(tmp_path / "out.png")]) == 0
    out, err = capsys.readouterr()
    document = json.loads(out)
    assert [model["name"] for model in document["models"]] == ["t", "normal"]
    assert list(document["errors"]) == ["gamma"] and "gamma failed" in err
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    assert main(arguments) == 0
    assert f"{document['models'][0]['aic']:.2f}" in capsys.readouterr().out
    assert main(["compare", "--example", "--models", "nomral"]) == 2
