"""A fit of every model and option, and summaries of every kind, with the figures that they give.

With a release installed, ``python -m tests.released.files N`` saves those of version N of the fit's
format. Samples are never recorded again: they stand for the files that users have.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np

import fasttail as ft

LEVELS = [1e-6, 1e-3, 0.05, 0.4]
INTERVAL_LEVELS = [1e-3, 0.05]

_draw = np.random.RandomState(0)  # unlike a Generator's, its stream is frozen
_t = _draw.standard_t(4, 800)
_losses = 100 * np.exp(_draw.normal(0, 0.5, 1200)) * (1 + _draw.pareto(2.5, 1200))
DATA = {
    "t": 0.3 + 2 * _t,
    "losses": _losses,
    "cut": _losses[_losses > 120],
    "rounded": np.round(4 * _t) / 2,
    "normal": _draw.normal(5, 2, 500),
    "lognormal": _draw.lognormal(7, 1.2, 800),
    "bimodal": _draw.standard_t(3, 3000) + 2.5 * _draw.choice([-1, 1], 3000),
    "two-kinds": np.append(_draw.gamma(9, 10, 2400), 150 + 300 * _draw.pareto(3, 600)),
    "large": np.round(_draw.standard_t(4, 20_480), 2),
}
WEIGHTS = _draw.randint(1, 4, 800)
DATA["skewed"] = _draw.normal(0, 1, 1500) + _draw.pareto(2, 1500) * (_draw.rand(1500) < 0.15)
DEFAULT = "gpd-normal-gpd"

_TWO_SIDED = """gpd-normal-gpd weibull-normal-weibull normal t nig normal-gpd gpd-normal
    weibull-t-gpd lognormal-normal-gamma loglogistic-normal-frechet normal-invgamma
    gpd-weibull-normal-weibull-gpd normal-gpd+loc gpd+loc-t-gpd+loc transformed-normal
    transformed-normal-left transformed-normal-right transformed-normal-left-right-right
    pot pot-left pot-right behrens behrens-left behrens-right"""
_POSITIVE = """gpd weibull lognormal gamma loglogistic frechet invgamma lognormal-gpd gamma-gpd
    weibull-gpd lognormal-gpd+loc frigessi hybrid-pareto"""

#: By name: the data, the model and the options.
FITS = {
    **{model: ("t", model, {}) for model in _TWO_SIDED.split()},
    **{model: ("losses", model, {}) for model in _POSITIVE.split()},
    "auto-kept": ("normal", "auto", {}),
    "auto-kept-positive": ("lognormal", "auto", {}),
    "auto-grafted": ("skewed", "auto", {}),
    "auto-grafted-on-a-bound": ("bimodal", "auto", {}),
    "auto-grafted-positive": ("two-kinds", "auto", {}),
    "auto-loc": ("t", "auto", {"loc": 0.3}),
    "auto-lower": ("cut", "auto", {"lower": 120}),
    "loc": ("t", DEFAULT, {"loc": 0.3}),
    "eps": ("t", DEFAULT, {"eps": (0.5, None)}),
    "eps-zero": ("t", DEFAULT, {"eps": 0, "thresholds": (-3, 3.5)}),
    "thresholds-fixed": ("t", DEFAULT, {"thresholds": (-3, 3.5)}),
    "thresholds-free": ("t", DEFAULT, {"thresholds": "free"}),
    "thresholds-mixed": ("t", "weibull-t-gpd", {"thresholds": (-3, "free"), "eps": [0.4, 0.6]}),
    "thresholds-lighter": ("normal", "weibull-normal-weibull", {"thresholds": "lighter"}),
    "lower-given": ("cut", "lognormal-gpd", {"lower": 120}),
    "lower-inferred": ("cut", "lognormal", {}),
    "positive-loc": ("losses", "gamma-gpd", {"loc": 10}),
    "tail-fraction": ("t", "pot", {"tail_fraction": (0.05, 0.2)}),
    "pot-thresholds": ("t", "pot", {"thresholds": (-3, 3.5)}),
    "behrens-thresholds": ("t", "behrens", {"thresholds": (-3, "free")}),
    "transformed-options": ("t", "transformed-normal", {"thresholds": (-4, -1, 2, 5), "eps": 0.3}),
    "nig-fixed": ("t", "nig", {"loc": 0.3, "fixed": {"beta": 0}}),
    "fixed": ("t", DEFAULT, {"fixed": {"right_shape": 0, "scale": 2}}),
    "bounds": ("t", DEFAULT, {"bounds": {"left_shape": (-0.3, None), "scale": (1, np.inf)}}),
    "on-a-bound": ("t", DEFAULT, {"bounds": {"right_shape": (0.6, None)}}),
    "prior": ("t", DEFAULT, {"threshold_prior": [(-3, 0.2), None]}),
    "prior-free": ("t", DEFAULT, {"thresholds": "free", "threshold_prior": [(-3, 0.2), (3, 0.2)]}),
    "start": ("t", DEFAULT, {"start": {"scale": 2, "left_shape": 0.1}}),
    "not-converged": ("t", "t", {"start": {"scale": 20, "shape": 50}, "max_iterations": 1}),
    "weights": ("t", DEFAULT, {"weights": WEIGHTS}),
    "weights-fractional": ("t", "t", {"weights": WEIGHTS / 7}),
    "resolution": ("rounded", DEFAULT, {"resolution": 0.5}),
    "resolution-each": ("rounded", "t", {"resolution": WEIGHTS / 2}),
    "rounded-unsaid": ("rounded", "t", {}),
    "large": ("large", DEFAULT, {}),
}
_LOWER = np.minimum(DATA["losses"], _draw.choice([20, 80, 150], 1200)).round(1) - 0.1
_CLAIMS = {"censored": DATA["losses"] > 900, "lower": _LOWER, "rate": 120}
DATA |= {
    "capped": np.minimum(DATA["losses"], 900),
    "maxima": DATA["losses"].reshape(40, -1).max(axis=1),
    "zeros": DATA["lognormal"] * (_draw.rand(800) < 0.7),
    "volatile": _t * np.exp(np.sin(np.arange(800) / 40)),
}
_FROM_2 = {
    "gev": ("maxima", "gev", {"rate": 1}),
    "gumbel": ("maxima", "gev", {"fixed": {"shape": 0}}),
    "claims": ("capped", "lognormal-gpd", _CLAIMS),
    "claims-gpd": ("capped", "gpd", _CLAIMS),
    "auto-claims": ("capped", "auto", _CLAIMS),
    "auto-atoms": ("zeros", "auto", {"rate": 365.25}),
    "volatile": ("volatile", "t", {"rate": 252}),
}
_FROM_3 = {"gev-prior": ("maxima", "gev", {"shape_prior": (0.1, 0.15)})}
#: By version, the fits that were saved in it. A pooled fit is large, so later versions have few.
SAVED = {
    1: FITS,
    2: {name: fit for name, fit in FITS.items() if fit[1] != "auto"} | _FROM_2,
    3: {name: fit for name, fit in _FROM_2.items() if name != "auto-atoms"} | _FROM_3,
}
SUMMARIES = {
    "summary-empty": lambda: ft.Summary(),
    "summary-exact": lambda: ft.Summary([*DATA["t"][:100], np.nan], nan_policy="omit"),
    "summary-weighted": lambda: ft.Summary(DATA["t"][:100], WEIGHTS[:100] / 2),
    "summary-binned": lambda: ft.Summary(DATA["large"]),
}
#: By name: the summary and the model.
FITS_OF_SUMMARIES = {
    "from-exact-summary": ("summary-exact", "t"),
    "from-binned-summary": ("summary-binned", DEFAULT),
    "auto-from-summary": ("summary-binned", "auto"),
}


def fit_of(name, version=1):
    data, model, options = SAVED[version][name]
    return ft.fit(DATA[data], model, **options)


def figures_of_fit(fit):
    return fit.to_dict() | {
        "n_params": fit.n_params,
        "cov": fit.cov.tolist(),
        "distribution": type(fit.dist).__name__,
        "ppf": fit.dist.ppf(LEVELS).tolist(),
        "isf": fit.dist.isf(LEVELS).tolist(),
    }


def intervals_of_fit(fit):
    def ends(interval):
        return np.array([interval.low, interval.high]).tolist()

    return {
        "params": {name: ends(found) for name, found in ft.confidence_interval(fit).items()},
        "ppf": ends(ft.confidence_interval(fit, lambda d: d.ppf(INTERVAL_LEVELS), 0.9)),
        "isf": ends(ft.confidence_interval(fit, lambda d: d.isf(INTERVAL_LEVELS), 0.9)),
    }


def annual_figures(fit):
    def figures(dist):
        level = ft.return_level(dist, "100Y", "right")
        return [level, ft.expected_layer_loss(dist, fit.dist.isf(0.1), level, "right", period="1Y")]

    return np.array(ft.confidence_interval(fit, figures)).tolist() if fit.rate else []


def figures_of_summary(summary):
    counts = {name: getattr(summary, name) for name in ("n", "omitted", "min", "max")}
    if not summary.n:
        return counts
    normal = ft.fit(summary, "normal")  # its estimates are the moments, whatever the search
    return counts | {
        "quantiles": summary.quantile([0, *LEVELS, 0.9, 0.999, 1]).tolist(),
        "moments": normal.params,
        "approximate": normal.approximate,
    }


def record(version):
    folder = Path(__file__).parent / "saved" / f"v{version}"
    folder.mkdir(exist_ok=True)
    fits, summaries = {name: fit_of(name, version) for name in SAVED[version]}, {}
    if version == 1:
        summaries = {name: make() for name, make in SUMMARIES.items()}
        fits |= {name: ft.fit(summaries[s], m) for name, (s, m) in FITS_OF_SUMMARIES.items()}
    expected = {name: {"figures": figures_of_summary(s)} for name, s in summaries.items()}
    for name, fit in fits.items():
        expected[name] = {"figures": figures_of_fit(fit), "intervals": intervals_of_fit(fit)}
        if version > 1:
            expected[name]["annual"] = annual_figures(fit)
    for name, saved in (summaries | fits).items():
        saved.save(folder / f"{name}.json")
    expected = json.loads(
        json.dumps(expected), parse_float=lambda text: float(f"{float(text):.11g}")
    )
    lines = [json.dumps({k: v}, separators=(",", ":"))[1:-1] for k, v in expected.items()]
    (folder / ("expected.json" if version == 1 else "recorded.json")).write_text(
        "{\n" + ",\n".join(lines) + "\n}\n"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ft.FitWarning)
    record(int(sys.argv[1]))
