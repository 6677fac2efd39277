"""Files that each release saved still open, and give the figures that it gave."""

import json
from pathlib import Path

import numpy as np
import pytest

import fasttail as ft

from . import files

FOLDER = Path(__file__).parents[1] / "released" / "saved" / "v1"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
FITS = [*files.FITS, *files.FITS_OF_SUMMARIES]


def assert_holds(found, expected, rel, where="figures"):
    """Everything expected is found. A dict may have gained keys, but keeps the order of the old."""
    if isinstance(expected, dict):
        assert [key for key in found if key in expected] == list(expected), where
        for key, value in expected.items():
            assert_holds(found[key], value, rel, f"{where}.{key}")
    elif isinstance(expected, list):
        assert len(found) == len(expected), where
        for i, value in enumerate(expected):
            assert_holds(found[i], value, rel, f"{where}[{i}]")
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=rel, abs=1e-300, nan_ok=True), where
    else:
        assert found == expected, where


def opened(name, tmp_path, folder=FOLDER):
    """As it was saved, and after saving that again."""
    loaded = ft.load(folder / f"{name}.json")
    loaded.save(tmp_path / "again.json")
    return loaded, ft.load(tmp_path / "again.json")


def test_every_sample_is_tested():
    saved = {path.stem for path in FOLDER.glob("*.json")} - {"expected"}
    assert saved == set(EXPECTED) == {*FITS, *files.SUMMARIES}


@pytest.mark.parametrize("name", FITS)
def test_fits_give_the_same_figures_and_intervals(name, tmp_path):
    for fit in opened(name, tmp_path):
        assert_holds(files.figures_of_fit(fit), EXPECTED[name]["figures"], 1e-9)
        assert fit.model in str(fit)
        assert_holds(files.intervals_of_fit(fit), EXPECTED[name]["intervals"], 1e-6, "intervals")


@pytest.mark.parametrize(("version", "name"), [(v, n) for v in (2, 3) for n in files.SAVED[v]])
def test_fits_of_later_versions_do_too(version, name, tmp_path):
    folder = FOLDER.with_name(f"v{version}")
    expected = json.loads((folder / "recorded.json").read_text())[name]
    assert json.loads((folder / f"{name}.json").read_text())["version"] == version
    for fit in opened(name, tmp_path, folder):
        assert_holds(files.figures_of_fit(fit), expected["figures"], 1e-9)
        assert_holds(files.intervals_of_fit(fit), expected["intervals"], 1e-5, "intervals")
        assert_holds(files.annual_figures(fit), expected["annual"], 1e-5, "annual")


@pytest.mark.parametrize("name", files.FITS)
def test_the_loaded_density_gives_the_stored_likelihood(name):
    data, _, options = files.FITS[name]
    fit = ft.load(FOLDER / f"{name}.json")
    given = {key: options[key] for key in ("weights", "resolution") if key in options}
    assert fit.dist.loglik(files.DATA[data], **given) == pytest.approx(fit.loglik, rel=1e-9)


@pytest.mark.parametrize("name", files.SUMMARIES)
def test_summaries_give_the_same_figures_and_go_on_growing(name, tmp_path):
    expected = EXPECTED[name]["figures"]
    for summary in opened(name, tmp_path):
        assert_holds(files.figures_of_summary(summary), expected, 1e-6)
        summary.update([-1e3, 0.0, 1e3])
        assert (summary.n, summary.min, summary.max) == (expected["n"] + 3, -1e3, 1e3)


@pytest.mark.parametrize(
    "name",
    """loc eps thresholds-fixed thresholds-free thresholds-lighter lower-given lower-inferred
    positive-loc tail-fraction pot-thresholds transformed-options nig-fixed fixed on-a-bound prior
    weights resolution auto-kept auto-lower auto-grafted""".split(),  # noqa: SIM905
)
def test_a_loaded_fit_is_resampled_as_it_was_asked_for(name, tmp_path):
    """Its resamples are fitted as those of a new fit with the same arguments are."""
    data, _, options = files.FITS[name]
    given = {key: options[key] for key in ("weights", "resolution") if key in options}

    def quantiles(fit):
        resamples = ft.bootstrap(fit, files.DATA[data], 19, random_state=1, **given)
        return np.array([dist.ppf([0.01, 0.5, 0.99]) for dist in resamples.dists])

    expected = quantiles(files.fit_of(name))
    assert len(expected) > 15 and np.ptp(expected, axis=0).all()
    for fit in opened(name, tmp_path):
        np.testing.assert_allclose(quantiles(fit), expected, rtol=1e-6)


def test_a_loaded_fit_is_a_start():
    loaded = ft.load(FOLDER / "gpd-normal-gpd.json")
    assert ft.fit(files.DATA["t"], start=loaded).params == pytest.approx(loaded.params, abs=1e-4)


def test_a_summary_of_version_2_keeps_what_its_weights_are_worth(tmp_path):
    w = 10.5 + np.arange(100)
    for summary in opened("summary-v2", tmp_path, FOLDER.parent):
        assert summary.n == w.sum()
        assert f"worth {w.sum() ** 2 / (w @ w):.0f} values" in ft.fit(summary, "auto").selection
