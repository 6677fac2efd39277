"""Saved fits and summaries. `released/saved/` holds one of each format version, which must keep
opening.
"""

import json
import os
import pickle
from pathlib import Path

import numpy as np
import pytest

import fasttail as ft

from ..helpers import gpd_simulation

SAMPLES = Path(__file__).parents[1] / "released" / "saved"
X = gpd_simulation().rvs(800, random_state=0)
LEVELS = [1e-9, 0.01, 0.4, 0.999]


@pytest.mark.parametrize(
    ("x", "model", "options"),
    [
        *(
            (X, name, {})
            for name in (
                "gpd-normal-gpd",
                "transformed-normal",
                "nig",
                "pot",
                "behrens-right",
                "auto",
            )
        ),
        *(
            (np.abs(X) + 1, name, {})
            for name in ("lognormal-gpd", "frigessi", "hybrid-pareto", "auto")
        ),
        (X, "weibull-t-gpd", {"eps": np.array([0.2, 0.3]), "thresholds": (-2, "free"), "loc": 0}),
        (
            X,
            "gpd-normal-gpd",
            {"bounds": {"left_shape": (-np.inf, 0.01)}, "threshold_prior": [None, ft.Normal(2, 1)]},
        ),
    ],
)
def test_fits_come_back_bit_for_bit(tmp_path, x, model, options):
    fit = ft.fit(x, model, **options)
    fit.save(tmp_path / "fit.json")
    for copy in (ft.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert copy.dist.ppf(LEVELS).tolist() == fit.dist.ppf(LEVELS).tolist()
        assert (str(copy), copy.to_dict()) == (str(fit), fit.to_dict())
        assert ft.confidence_interval(copy) == ft.confidence_interval(fit)


def test_summaries_come_back_bit_for_bit(tmp_path):
    for summary in (ft.Summary(X), ft.Summary(gpd_simulation().rvs(50_000, 0))):
        summary.save(tmp_path / "summary.json")
        assert ft.fit(ft.load(tmp_path / "summary.json")).to_dict() == ft.fit(summary).to_dict()


def test_version_1_samples_open():
    fit, summary = ft.load(SAMPLES / "fit-v1.json"), ft.load(SAMPLES / "summary-v1.json")
    assert fit.dist.loglik(X) == pytest.approx(fit.loglik, rel=1e-10)
    assert (summary.n, summary.omitted, summary.max) == (30, 1, pytest.approx(X[:30].max()))
    assert summary.update(X[30:]).quantile(0.5) == pytest.approx(np.median(X))


@pytest.mark.parametrize("name", ["fit-v1.json", "summary-v1.json"])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: "", "cut short"),
        (lambda text: text.replace('"version": 1', '"version": 99'), "newer"),
        (lambda text: text.replace('"n": ', '"n": 1'), "changed or damaged"),
        (lambda text: json.dumps({"model": "gpd"}), "not a fit or summary"),
        (lambda text: "date,close\n", "not a fit or summary"),
        (lambda text: "[" * 100_000, "not a fit or summary"),
    ],
)
def test_refusals(tmp_path, name, spoil, message):
    (tmp_path / name).write_text(spoil((SAMPLES / name).read_text()))
    with pytest.raises(ValueError, match=message):
        ft.load(tmp_path / name)


def test_an_interrupted_save_leaves_the_old_file(tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    (tmp_path / "fit.json").write_text("old")
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        ft.fit(X).save(tmp_path / "fit.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("name", ["pooled", "censored"])
def test_version_2_samples_open(name):
    fit = ft.load(SAMPLES / "v2" / f"{name}.json")
    expected = json.loads((SAMPLES / "v2" / "expected.json").read_text())[name]
    assert fit.to_dict() == expected["figures"] | {"assumptions": fit.assumptions}
    assert fit.dist.ppf([0.1, 0.5, 0.9999]) == pytest.approx(expected["quantiles"], rel=1e-9)
    interval = ft.confidence_interval(fit, lambda dist: ft.value_at_risk(dist, 0.001))
    assert interval == pytest.approx(expected["interval"], rel=1e-6)
    assert "right" in str(fit)
