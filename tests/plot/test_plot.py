import subprocess
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import fasttail as ft

from ..helpers import gpd_simulation, main

DIST = gpd_simulation()
X = DIST.rvs(2000, random_state=0)


def line(ax, label):
    (found,) = (line for line in ax.lines if line.get_label() == label)
    return found.get_xydata().T


def test_matplotlib_waits_for_the_first_plot_and_pyplot_is_never_needed(tmp_path):
    script = (
        "import sys, fasttail as ft, fasttail.cli.main; ft.plot.density\n"
        "assert not {'matplotlib', 'polars'} & set(sys.modules)\n"
        "ft.plot.density(ft.Normal(), path=sys.argv[1])\n"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "a.svg"], check=True)
    assert "<svg" in (tmp_path / "a.svg").read_text()


def test_missing_matplotlib_names_the_extra(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(ImportError, match="extra `plot`"):
        ft.plot.qq(DIST, X)
    with pytest.raises(SystemExit, match="2"):
        main(["fit", "--example", "--plot", "out.png"])
    assert "extra `plot`" in capsys.readouterr().err


@pytest.mark.parametrize("tail", [ft.GPD(0.3, 0.4), stats.genpareto(0.3, scale=0.4)])
def test_components_are_placed_and_mirrored(tail):
    dist = ft.Mixture([tail, ft.Normal(5, 1), ft.Weibull(0.6, 0.25, loc=5.5)], thresholds=[3, 8])
    left, centre, right = (
        curve.get_xydata().T for curve in ft.plot.density(dist).lines if curve.get_ls() == "--"
    )
    x = left[0]
    for found, expected in [
        (left[1], stats.genpareto(0.3, scale=0.4).pdf(5 - x)),
        (centre[1], stats.norm(5).pdf(x)),
        (right[1], stats.weibull_min(0.6, 5.5, 0.25).pdf(x)),
    ]:
        np.testing.assert_allclose(np.nan_to_num(found), dist.kappa * expected, rtol=1e-9)


def test_histogram_is_a_share_of_all_the_data():
    w = np.random.default_rng(1).uniform(0, 2, X.size)
    heights, edges, _ = ft.plot.density(DIST, X, weights=w).patches[0].get_data()
    expected = np.histogram(X, edges, weights=w)[0] / w.sum() / np.diff(edges)
    np.testing.assert_allclose(heights, expected, atol=1e-12)


@pytest.mark.parametrize("step, jitter", [(0.1, 0.0), (1.0, 0.01)])
def test_rounded_data_leave_no_comb(step, jitter):
    rng = np.random.default_rng(2)
    x = (rng.normal(size=50_000) / step).round() * step * rng.uniform(1, 1 + jitter, 50_000)
    heights, edges, _ = ft.plot.density(ft.Normal(), x).patches[0].get_data()
    np.testing.assert_allclose(heights, np.diff(stats.norm.cdf(edges)) / np.diff(edges), atol=0.03)


def test_qq_and_tails_use_the_papers_positions():
    x, p = np.sort(X), np.arange(1, X.size + 1) / (X.size + 1)
    fitted, observed = line(ft.plot.qq(ft.Normal(), np.r_[X, np.nan]), "data")
    np.testing.assert_allclose([fitted, observed], [stats.norm.ppf(p), x])
    np.testing.assert_allclose(line(ft.plot.tails(DIST, X), "data"), [x[:1000], p[:1000]])
    ax = ft.plot.tails({"a": DIST, "b": ft.StudentT(3)}, X, "right")
    np.testing.assert_allclose(line(ax, "data"), [x[1000:], 1 - p[1000:]])
    grid, curve = line(ax, "b")
    np.testing.assert_allclose(curve, stats.t(3).sf(grid))


def test_large_samples_keep_every_extreme():
    x = np.random.default_rng(3).standard_t(3, 1_000_000)
    fitted, observed = line(ft.plot.qq(ft.StudentT(3), x), "data")
    x.sort()
    assert observed.size < 3500
    assert np.array_equal(observed[:1000], x[:1000]) and np.array_equal(observed[-1000:], x[-1000:])
    expected = stats.t(3).ppf((np.searchsorted(x, observed) + 1) / (x.size + 1))
    np.testing.assert_allclose(fitted, expected, atol=1e-7)


def test_mixing_functions_are_equation_13():
    ax = ft.plot.mixing(ft.Mixture([ft.Normal()] * 3, [0.5, 0.25], [-1.0, 1.0]))
    x, q = line(ax, "component 2")
    rising = (x - 0.5) / 2 - 0.5 / np.pi * np.cos(np.pi * (x + 1))
    falling = (x + 0.75) / 2 + 0.25 / np.pi * np.cos(2 * np.pi * (x - 1))
    pieces = [x + 0.5, rising, x, falling]
    expected = np.select([x < -1.5, x < -0.5, x < 0.75, x < 1.25], pieces, x - 0.25)
    np.testing.assert_allclose(q, expected, atol=1e-14)


def test_transform_is_the_identity_and_then_a_power():
    x, q = line(ft.plot.mixing(ft.TransformedNormal(2.0, 0.8, 0.5, eps=0.5)), "transform")
    np.testing.assert_allclose(q[x < 0.3], x[x < 0.3], atol=1e-9)
    assert np.ptp((q - 0.8 * np.sqrt(np.abs(x) / 0.8))[x > 1.3]) < 1e-9


@pytest.mark.parametrize(
    "dist",
    [
        ft.NIG(2.0, 0.5),
        ft.StudentT(0.7),
        ft.GPD(-0.4),
        ft.TransformedNormal(1.0, (-1.5, 1.5), (0.45, 0.6)),
        ft.Mixture([ft.Lognormal(1.0), ft.GPD(0.6, 1.0)], lower=0.2),
        ft.Mixture([ft.GPD(0.3, 0.4), ft.Normal(), ft.GPD(0.2, 0.4)], eps=0),
        ft.Behrens(ft.Normal(), right=ft.GPD(0.2, 1.0, loc=1.0)),
        ft.Frigessi(2.0, 1.0, 1.0, 1.0, 0.5, 1.0),
    ],
    ids=lambda dist: type(dist).__name__,
)
def test_every_model_shows_its_extremes(dist):
    x = dist.rvs(500, random_state=4)
    _, qq, left, right = ft.plot.diagnostics(dist, x).axes
    assert qq.get_ylim()[0] <= x.min() and qq.get_ylim()[1] >= x.max()
    assert left.get_xlim()[0] <= x.min() and right.get_xlim()[1] >= x.max()
    assert np.all(np.diff(ft.plot.mixing(dist).lines[0].get_ydata()) >= -1e-12)


def test_losses_get_logarithmic_axes_and_areas_stay_probabilities():
    dist = ft.Lognormal(1.5)
    ax = ft.plot.density(dist, dist.rvs(5000, random_state=5))
    heights, edges, _ = ax.patches[0].get_data()
    assert ax.get_xscale() == "log"
    assert heights @ np.diff(np.log10(edges)) == pytest.approx(0.994, abs=0.001)
    x, curve = line(ax, "Lognormal")
    np.testing.assert_allclose(curve, stats.norm(0, 1.5 / np.log(10)).pdf(np.log10(x)))


def test_names_stay_text_and_settings_stay_put(tmp_path):
    name, before = r"US$ \bad{ per $", matplotlib.rcParams.copy()
    figure = ft.plot.diagnostics(
        {name: DIST}, pd.Series(X, name=name), title=name, path=tmp_path / "a.png"
    )  # as mathtext the name would not parse
    assert figure.axes[0].get_xlabel() == name
    assert dict.__eq__(matplotlib.rcParams, before)


def test_draws_on_the_given_axes():
    ax = Figure().add_subplot()
    assert ft.plot.density(DIST, log=True, ax=ax) is ax and ax.get_yscale() == "log"


def test_an_interrupted_write_leaves_the_old_file(tmp_path, monkeypatch):
    def interrupted(self, path, **options):
        path.write_bytes(b"half")
        raise KeyboardInterrupt

    (tmp_path / "a.png").write_bytes(b"old")
    monkeypatch.setattr(Figure, "savefig", interrupted)
    with pytest.raises(KeyboardInterrupt):
        ft.plot.mixing(DIST, path=tmp_path / "a.png")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_refusals(tmp_path):
    for call, message in [
        (lambda: ft.plot.qq(X, DIST), "call fit first"),
        (lambda: ft.plot.qq(DIST, []), "empty"),
        (lambda: ft.plot.tails([], X), "no fit"),
        (lambda: ft.plot.tails(DIST, X, "upper"), '"left" or "right"'),
        (lambda: ft.plot.qq(DIST, X, ax=Figure().subplots(2)), "one Matplotlib Axes"),
        (lambda: ft.plot.qq(DIST, X, path=tmp_path / "a.csv"), r"end it in \.png"),
        (lambda: ft.plot.qq(DIST, X, path=tmp_path / "no" / "a.png"), "create it"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_fit_command_writes_the_panel(tmp_path):
    assert main(["fit", "--example", "--plot", str(tmp_path / "out.pdf")]) == 0
    assert (tmp_path / "out.pdf").read_bytes().startswith(b"%PDF")
