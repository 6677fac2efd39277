"""The volatility "auto": the time of day, if the data are intraday, times a blend of filters."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fasttail.core.samples.sample import MIN_OBSERVATIONS
from fasttail.core.volatility.filters import Scaling
from fasttail.core.volatility.garch import RISKMETRICS_DECAY, start_ewma, start_garch
from fasttail.core.volatility.observations import Observations
from fasttail.core.volatility.seasons import Calendar, improved, no_effects, seasons
from fasttail.util.arrays import Array
from fasttail_kernels.optimise.problem import SINGULAR_CONVERGENCE
from fasttail_kernels.volatility import score
from fasttail_kernels.volatility.blend import REACH, Blend, blend_paths, blend_scales

#: Centre, spread and bounds. Markets differ less in these than a window's estimates would.
_PRIOR = {
    "level": (0.0, 1.0, -9.0, 9.0),
    "fast_span": (2.1, 0.25, 0.3, 4.0),
    "fast_gain": (0.035, 0.01, 0.0, 0.25),
    "leverage": (0.025, 0.01, -0.2, 0.2),
    "slow_span": (5.0, 0.3, 3.0, 8.0),
    "slow_gain": (0.02, 0.005, 0.0, 0.1),
}
_PRIOR_ROWS = np.array(list(_PRIOR.values())).T.copy()
#: Of the score-driven scale, the GARCH and the EWMA.
_SHARES = np.array([0.5, 0.25, 0.25])
#: The median size of a value of the filter's t distribution.
_QUARTILE = 0.706
#: Before the data are seen, the tail after a gap is so much wider, with the weight of so many gaps.
_GAP_PRIOR, _GAP_PRIOR_COUNT = 1.2, 40


class Seasonal(NamedTuple):
    calendar: Calendar
    effects: Array
    #: Values after a gap have heavier tails than the rest, so they get a wider scale.
    gap_factor: float


class Auto(NamedTuple):
    blend: Blend
    state: Array
    #: The blend works on the values over this and their season.
    unit: float
    seasonal: Seasonal | None

    def _fixed_scales(self, stamps: Observations) -> tuple[Array, Array]:
        """Each value's season, with the unit, and its factor for a gap."""
        if self.seasonal is None:
            return np.full(len(stamps), self.unit), np.ones(len(stamps))
        calendar, effects, factor = self.seasonal
        season = self.unit * seasons(calendar.design(stamps), effects)
        return season, np.where(calendar.after_gap(stamps), factor, 1.0)

    def run(self, new: Observations) -> tuple[Array, "Auto"]:
        (season, widening), state, out = (
            self._fixed_scales(new),
            self.state.copy(),
            np.empty(len(new)),
        )
        blend_scales(self.blend, state, new.values / season, out)
        return out * season * widening, self._replace(state=state)

    def paths(self, future: Observations, shocks: Iterable[Array]) -> Iterator[Array]:
        states = np.empty(0)
        for season, widening, z in zip(*self._fixed_scales(future), shocks, strict=True):
            states, out = (
                states if states.size else np.tile(self.state, (z.size, 1)),
                np.empty(z.size),
            )
            blend_paths(self.blend, states, widening * z, out)
            yield season * out


def _standard(y: Array) -> tuple[Array, float]:
    """In units of a robust scale, and that scale. Wild values are kept fit to be squared."""
    unit = float(np.median(np.abs(y))) / _QUARTILE
    return np.clip(y, -1e9 * unit, 1e9 * unit) / unit, unit


def _score_driven(y: Array) -> tuple[Array, Array, bool]:
    """The parameters, the scales, and whether the search converged."""
    found, scales, none = _PRIOR_ROWS[score.CENTRE].copy(), np.empty(y.size), np.zeros(4)
    status = score.estimate_score(y, _PRIOR_ROWS, found)
    blend_scales(Blend(found, none, none, np.array([1.0, 0.0, 0.0])), np.zeros(4), y, scales)
    return found, scales, status <= SINGULAR_CONVERGENCE


def _season_effects(calendar: Calendar, moves: Observations) -> tuple[Array, Array]:
    """The effects and each value's season: first from the raw values, then given a filter."""
    design = calendar.design(moves)
    effects = no_effects(design)
    effects = improved(design, effects, _standard(moves.values / seasons(design, effects))[0])
    y = _standard(moves.values / seasons(design, effects))[0]
    effects = improved(design, effects, y / _score_driven(y)[1])
    return effects, seasons(design, effects)


def _gap_factor(residuals: Array, after_gap: NDArray[np.bool_]) -> float:
    """What matches the mean cube of the sizes after a gap to the others', and so their tails."""
    cubes = np.minimum(np.abs(residuals) / np.median(np.abs(residuals)), 10.0) ** 3
    seen = cubes[after_gap].sum() / cubes[~after_gap].mean() if not after_gap.all() else 0.0
    expected = _GAP_PRIOR_COUNT * _GAP_PRIOR**3
    return float(((seen + expected) / (after_gap.sum() + _GAP_PRIOR_COUNT)) ** (1 / 3))


def fit_blend(window: Observations) -> Scaling:
    moves, spacing = window[window.values != 0], window.intraday_spacing()
    if len(moves) < MIN_OBSERVATIONS:
        raise ValueError(
            "the window is nearly all zeros; use a longer interval, or a longer window"
        )
    calendar = None if spacing is None else Calendar(spacing)
    effects, season = _season_effects(calendar, moves) if calendar else (np.empty(0), np.ones(1))
    y, unit = _standard(moves.values / season)

    found, own, converged = _score_driven(y)
    y = np.clip(y, -REACH * own, REACH * own)
    garch, ewma = start_garch(y)[0], start_ewma(RISKMETRICS_DECAY, y)
    members = own, garch.scales(y)[0], ewma.scales(y)[0]
    weights = _SHARES / [scales.mean() for scales in members]
    residuals = y / sum(w * scales for w, scales in zip(weights, members, strict=True))

    params, seasonal = dict(zip(_PRIOR, found.tolist(), strict=True)), None
    del params["level"]  # it is in units of no interest
    if calendar:
        after_gap = calendar.after_gap(moves)
        seasonal = Seasonal(calendar, effects, _gap_factor(residuals, after_gap))
        residuals[after_gap] /= seasonal.gap_factor
        params |= {"spacing": calendar.spacing, "gap_factor": seasonal.gap_factor}
    weights *= np.sqrt(np.mean(residuals**2))  # so that the scale is a standard deviation
    blend = Blend(found, garch.coefficients, ewma.coefficients, weights)
    start = Auto(blend, np.array([0.0, 0.0, garch.variance, ewma.variance]), unit, seasonal)
    return Scaling(*start.run(window), params, converged)
