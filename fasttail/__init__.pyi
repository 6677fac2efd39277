from . import plot, reports
from .api.backtest import Backtest, backtest
from .api.batch import BatchResult
from .api.compare import Comparison, compare
from .api.conditional import Conditional
from .api.conditional_fit import ConditionalFit
from .api.diebold_mariano import DieboldMariano, diebold_mariano
from .api.extremes import Extremes, block_maxima, decluster, extremal_index
from .api.fit import fit
from .api.fit_many import fit_many
from .api.forecast import forecast
from .api.intervals import Bootstrap, bootstrap, confidence_interval
from .api.joint import Joint, fit_joint
from .api.load import load
from .api.monitor import Monitor
from .api.next_period import Forecast, ForecastsByColumn
from .api.read import read, scan
from .api.regression import NestedComparison
from .api.result import FitResult
from .api.returns import returns, tick_resolution
from .api.rolling import Forecasts, rolling
from .api.rolling_many import Panel, rolling_many
from .api.summary import Summary
from .api.warm import warm
from .core.distributions.base import Distribution
from .core.distributions.families import (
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
from .core.distributions.many import Distributions
from .core.distributions.mixture import Mixture
from .core.intervals.uncertainty import Interval
from .core.models.frigessi import Frigessi
from .core.models.gev import GEV
from .core.models.model import Tail
from .core.models.nig import NIG
from .core.models.spliced import Behrens, HybridPareto, PeaksOverThreshold
from .core.models.transformed import TransformedNormal
from .core.risk.figures import exceedance_probability, expected_shortfall, value_at_risk
from .core.risk.layers import expected_layer_loss, limited_expected_value
from .core.risk.return_periods import return_level, return_period
from .core.risk.total_loss import total_loss
from .util.claims import Censored
from .util.diagnostics import Diagnostic, FitWarning

__version__: str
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
    "Conditional",
    "ConditionalFit",
    "Diagnostic",
    "DieboldMariano",
    "Distribution",
    "Distributions",
    "Extremes",
    "FitResult",
    "FitWarning",
    "Forecast",
    "Forecasts",
    "ForecastsByColumn",
    "Frechet",
    "Frigessi",
    "Gamma",
    "HybridPareto",
    "Interval",
    "InverseGamma",
    "Joint",
    "LogLogistic",
    "Lognormal",
    "Mixture",
    "Monitor",
    "NestedComparison",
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
    "fit_joint",
    "fit_many",
    "forecast",
    "limited_expected_value",
    "load",
    "plot",
    "read",
    "reports",
    "return_level",
    "return_period",
    "returns",
    "rolling",
    "rolling_many",
    "scan",
    "tick_resolution",
    "total_loss",
    "value_at_risk",
    "warm",
]
