"""Fit a whole distribution, centre and both tails, with no threshold picked by hand.

The public interface is what this module exports, and the ``fasttail`` command.
"""

import importlib
from typing import TYPE_CHECKING, Any

from fasttail_kernels import forks as _forks  # noqa: F401  (it watches for forks from now on)

if TYPE_CHECKING:
    from . import plot
    from .api.comparison import Comparison, compare
    from .api.fit import fit
    from .api.many import BatchResult, fit_many
    from .distributions.base import Distribution
    from .distributions.families import (
        GPD,
        Frechet,
        Gamma,
        InverseGamma,
        LogLogistic,
        Lognormal,
        Normal,
        StudentT,
        Weibull,
    )
    from .distributions.frigessi import Frigessi
    from .distributions.gev import GEV
    from .distributions.mixture import Mixture
    from .distributions.nig import NIG
    from .distributions.spliced import Behrens, HybridPareto, PeaksOverThreshold
    from .distributions.transformed import TransformedNormal
    from .extremes.clusters import decluster, extremal_index
    from .extremes.maxima import block_maxima
    from .fitting.result import FitResult
    from .forecasting.ahead import Forecast
    from .forecasting.backtests import Backtest, backtest
    from .forecasting.forecasts import Forecasts
    from .forecasting.loading import load
    from .forecasting.many import rolling_many
    from .forecasting.monitor import Monitor
    from .forecasting.next_period import forecast
    from .forecasting.panel import Panel
    from .forecasting.rivals import DieboldMariano, diebold_mariano
    from .forecasting.rolling import rolling
    from .models.base import Tail
    from .risk.figures import (
        exceedance_probability,
        expected_shortfall,
        value_at_risk,
    )
    from .risk.intervals import Bootstrap, Interval, confidence_interval
    from .risk.layers import expected_layer_loss, limited_expected_value
    from .risk.recurrence import return_level, return_period
    from .risk.resampling import bootstrap
    from .samples.extremes import Extremes
    from .samples.files import scan
    from .samples.frames import read
    from .samples.prices import returns, tick_resolution
    from .samples.summary import Summary
    from .util.censored import Censored
    from .util.warning import FitWarning

__version__ = "0.2.0"

__all__ = [
    "GEV",
    "GPD",
    "NIG",
    "Backtest",
    "BatchResult",
    "Behrens",
    "Bootstrap",
    "Censored",
    "Comparison",
    "DieboldMariano",
    "Distribution",
    "Extremes",
    "FitResult",
    "FitWarning",
    "Forecast",
    "Forecasts",
    "Frechet",
    "Frigessi",
    "Gamma",
    "HybridPareto",
    "Interval",
    "InverseGamma",
    "LogLogistic",
    "Lognormal",
    "Mixture",
    "Monitor",
    "Normal",
    "Panel",
    "PeaksOverThreshold",
    "StudentT",
    "Summary",
    "Tail",
    "TransformedNormal",
    "Weibull",
    "backtest",
    "block_maxima",
    "bootstrap",
    "compare",
    "confidence_interval",
    "decluster",
    "diebold_mariano",
    "exceedance_probability",
    "expected_layer_loss",
    "expected_shortfall",
    "extremal_index",
    "fit",
    "fit_many",
    "forecast",
    "limited_expected_value",
    "load",
    "plot",
    "read",
    "return_level",
    "return_period",
    "returns",
    "rolling",
    "rolling_many",
    "scan",
    "tick_resolution",
    "value_at_risk",
]

_HOMES = {
    "api.comparison": "Comparison compare",
    "distributions.base": "Distribution",
    "distributions.families": (
        "GPD Frechet Gamma InverseGamma LogLogistic Lognormal Normal StudentT Weibull"
    ),
    "distributions.frigessi": "Frigessi",
    "distributions.gev": "GEV",
    "distributions.mixture": "Mixture",
    "distributions.nig": "NIG",
    "distributions.spliced": "Behrens HybridPareto PeaksOverThreshold",
    "distributions.transformed": "TransformedNormal",
    "api.fit": "fit",
    "api.many": "BatchResult fit_many",
    "fitting.result": "FitResult",
    "models.base": "Tail",
    "samples.files": "scan",
    "samples.frames": "read",
    "samples.summary": "Summary",
    "forecasting.loading": "load",
    "samples.prices": "returns tick_resolution",
    "forecasting.backtests": "Backtest backtest",
    "forecasting.rivals": "DieboldMariano diebold_mariano",
    "risk.figures": "exceedance_probability expected_shortfall value_at_risk",
    "risk.recurrence": "return_level return_period",
    "risk.layers": "expected_layer_loss limited_expected_value",
    "extremes.clusters": "decluster extremal_index",
    "extremes.maxima": "block_maxima",
    "samples.extremes": "Extremes",
    "forecasting.ahead": "Forecast",
    "forecasting.forecasts": "Forecasts",
    "forecasting.next_period": "forecast",
    "forecasting.panel": "Panel",
    "forecasting.many": "rolling_many",
    "forecasting.rolling": "rolling",
    "risk.intervals": "Bootstrap Interval confidence_interval",
    "forecasting.monitor": "Monitor",
    "risk.resampling": "bootstrap",
    "util.censored": "Censored",
    "util.warning": "FitWarning",
}


def __getattr__(name: str) -> Any:
    """Modules load on first use, which keeps the command quick to start."""
    if name == "plot":
        return importlib.import_module(".plot", __name__)
    for module, names in _HOMES.items():
        if name in names.split():
            globals()[name] = getattr(importlib.import_module(f".{module}", __name__), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
