import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import fasttail as ft
from reproduce import command, joint, markdown, printed, simulation
from reproduce.market_tables import market_tables, recomputed_quantiles
from reproduce.markets import Market, stand_ins
from reproduce.models import MODELS, TRUE_PARAMETERS, information_bound, true_distribution
from reproduce.printed import GPD, TRANSFORMED, WEIBULL
from reproduce.simulation import STARTS, Case
from reproduce.simulation_tables import simulation_tables

# At n = 10,000, from an independent calculation. It holds the transformed normal's eps fixed, where
# a fit lets it follow the scale; that lowers the scale's bound by 1.5%.
BOUNDS = {
    GPD: [0.0269, 0.0231, 0.0104, 0.0307, 0.0300],
    WEIBULL: [0.0240, 0.0266, 0.0097, 0.0368, 0.0378],
    TRANSFORMED: [0.0359, 0.0157, 0.0088, 0.0537, 0.0221],
}
REPETITIONS = 6


@pytest.fixture(scope="module")
def reduced():
    return simulation.simulate(REPETITIONS, seed=0, workers=1, progress=False)


def row(model, p):
    return [float(cell) for cell in printed.QUANTILES[model][p].split()]


@pytest.mark.parametrize("model, tolerance", [(GPD, 3e-4), (WEIBULL, 3e-4), (TRANSFORMED, 1e-3)])
def test_table_11_follows_from_the_printed_estimates(model, tolerance):
    dists = joint.printed_distributions(model)
    for p in joint.LEVELS:
        assert joint.model_quantiles(dists, p)[:3] == pytest.approx(
            row(model, p)[:3], abs=tolerance
        )


def test_joint_level():
    dists = joint.printed_distributions(GPD)
    found = [joint.model_quantiles(dists, p)[3] for p in joint.LEVELS]
    assert found == pytest.approx([-0.00580, 0.00626, -0.0113, 0.0115], abs=5e-5)
    assert joint.model_quantiles([ft.Normal()] * 3, 0.001)[3] == pytest.approx(stats.norm.ppf(0.1))


def test_joint_level_of_data_pairs_returns_by_date():
    x, days = np.random.default_rng(0).normal(size=1000), np.arange(1000).astype("datetime64[D]")
    markets = [Market("", x[k:] + k, days[k:], {}, {}) for k in (0, 1, 2)]
    assert joint.data_quantiles(markets, 0.01)[3] == pytest.approx(np.quantile(x[2:], 0.01) + 2)
    assert joint.data_quantiles(markets, 0.99)[3] == pytest.approx(np.quantile(x[2:], 0.99))
    assert np.isnan(joint.data_quantiles([replace(m, times=None) for m in markets], 0.01)[3])


@pytest.mark.parametrize("model", MODELS)
def test_information_bound(model):
    assert information_bound(model, 10_000) == pytest.approx(BOUNDS[model], rel=0.02)


def test_l1_distance_is_nearly_the_total_variation():
    x, other = np.linspace(-300, 300, 200_001), stats.t(5)
    exact = 0.5 * integrate.trapezoid(np.abs(true_distribution(GPD).pdf(x) - other.pdf(x)), x)
    assert 0.9 * exact < simulation.l1_distance(GPD, ft.StudentT(5)) <= exact


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("start", STARTS)
def test_estimates_scatter_around_the_truth_as_the_bound_says(reduced, model, start):
    estimates = reduced[Case(model, model, 10_000), start].figures[:, simulation.columns_of(model)]
    errors = (estimates - list(TRUE_PARAMETERS[model].values())) / BOUNDS[model]
    assert np.abs(errors.mean(axis=0)).max() < 3.5 / np.sqrt(REPETITIONS)
    low, high = stats.chi2(REPETITIONS).interval(0.999)
    assert np.all((low < (errors**2).sum(axis=0)) & ((errors**2).sum(axis=0) < high))


def test_results_do_not_depend_on_the_workers(reduced):
    for key, results in simulation.simulate(2, seed=0, workers=2, progress=False).items():
        np.testing.assert_array_equal(results.figures, reduced[key].figures[:2])


def test_failed_and_unconverged_fits_are_counted(reduced, monkeypatch):
    def troubled(x, model, *, loc, start):
        if model == WEIBULL and start is None:
            raise ValueError("no luck")
        return replace(fit(x, model, loc=loc, start=start), converged=model != TRANSFORMED)

    fit = ft.fit
    monkeypatch.setattr(ft, "fit", troubled)
    found = simulation.simulate(2, seed=0, workers=1, progress=False)
    outcomes = simulation_tables(found)["outcomes"]
    assert "| GPD | Weibull, 1,000 | 2 | 0 / 2 | 0 / 0 |" in outcomes
    assert "| GPD | transformed, 1,000 | 2 | 0 / 0 | 2 / 2 |" in outcomes
    assert "8 failed: no luck" in outcomes
    key = Case(GPD, TRANSFORMED, 1000), "global"
    np.testing.assert_allclose(found[key].moments()[0], reduced[key].figures[:2].mean(axis=0))


def test_the_page_holds_what_the_command_writes(reduced):
    pytest.importorskip("arch")
    page, markets = command.PAGE.read_text(encoding="utf-8"), stand_ins()
    blocks = simulation_tables(reduced) | market_tables(markets)
    fixed = re.compile(r"^.*\| (?:printed|exact) \|.*$", re.MULTILINE)
    assert fixed.findall(markdown.filled(page, blocks)) == fixed.findall(page)
    assert recomputed_quantiles() in page and blocks["series"] in page
    with pytest.raises(ValueError, match="table-12"):
        markdown.filled(page, blocks | {"table-12": ""})


def test_command_on_own_files(tmp_path, capsys):
    files = [tmp_path / f"{name}.csv" for name in ("one", "two", "three")]
    for seed, file in enumerate(files):
        prices = 100 * np.exp(np.cumsum(0.01 * stats.t(4).rvs(600, random_state=seed)))
        np.savetxt(file, prices, header="close", comments="")
    options = ["--repetitions", "2", "--workers", "1", "--output", str(tmp_path / "out")]
    assert command.main([*options, "--prices", *map(str, files)]) == 0
    assert "48 fits, 0 failed" in capsys.readouterr().out
    report = (tmp_path / "out" / "tables.md").read_text(encoding="utf-8")
    assert all(f"## Table {k}\n" in report for k in range(1, 12))
    assert "| three | 599 |" in report and "stand-ins" not in report
    assert len(list((tmp_path / "out").glob("figure-[1-7].png"))) == 7


@pytest.mark.parametrize(
    "arguments, message",
    [
        (["--repetitions", "1"], "from 2"),
        (["--repetitions", "5", "--update-docs"], "default run"),
        (["--prices", "a.csv", "b.csv", "c.csv"], "check the path"),
    ],
)
def test_command_refusals(arguments, message, capsys):
    assert command.main(arguments) == 2
    assert message in capsys.readouterr().err
