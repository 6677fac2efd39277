"""Fits a sequence of overlapping windows, each from the maxima of the one before."""

from ..arrays import Array, finite_number
from ..fitting.estimation import Estimation
from ..fitting.fitter import Estimate, PendingFit
from ..fitting.formulation import Formulation
from ..fitting.intake import take_in
from ..fitting.recipe import Recipe
from ..fitting.solve import Job, Solution
from ..fitting.ties import about_ties
from ..fitting.uncertainty import find_bounds

#: Every so many fits, one forgets the past and makes the whole search.
COLD_EVERY = 50
# The fits between make every fifth attempt of that search, in rotation, beside their warm starts.
_STRIDE = 5
RISKMETRICS_DECAY = 0.94


class Tracker:
    def __init__(self, recipe: Recipe, resolution: float | None = None) -> None:
        self.recipe, self.resolution, self.count = recipe, resolution, 0
        self._last: dict[Formulation, Solution] = {}

    def _job(self, estimation: Estimation) -> Job:
        last = self._last.get(estimation.formulation)
        if last is None or self.count % COLD_EVERY == 0:
            return estimation.job()
        # Standard units barely move from one window to the next, so points carry over as they are.
        return Job(
            estimation.points, [last.point, *last.rivals[1:]], stride=_STRIDE, phase=self.count
        )

    def begin(self, window: Array) -> PendingFit:
        try:
            return PendingFit(
                self.recipe, take_in(window, None, self.resolution, progress=False), self._job
            )
        finally:
            self.count += 1

    def finish(self, pending: PendingFit) -> Estimate:
        self._last = {
            v.estimation.formulation: v.solution
            for v in pending.variants
            if v.solution and v.solution.feasible
        }
        return pending.finish()

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_last": {}}  # formulations hold addresses


def status_of(found: Estimate | str) -> str:
    """As for `fit_many`, from the checks that are cheap: convergence, bounds and ties."""
    if isinstance(found, str):
        return "failed"
    if not found.solution.converged:
        return "not converged"
    sample, formulation = found.estimation.sample, found.estimation.formulation
    doubtful = find_bounds(formulation, found.solution.point) or (
        not sample.widths.size and about_ties(sample)
    )
    return "doubtful" if doubtful else "ok"


class Ewma:
    """A variance forecast that decays geometrically, from the first window's mean square."""

    def __init__(self, decay: float, first_window: Array) -> None:
        if not 0 < finite_number(decay, "decay") < 1:
            raise ValueError(f"decay must lie between 0 and 1, such as 0.94, not {decay!r}")
        self.decay, self.variance = decay, float((first_window**2).mean())
        self._floor = 1e-6 * self.variance  # a long run of zeros must not end in a division by zero
        if not 0 < self.variance < float("inf"):
            raise ValueError(
                "the first window is all zeros, or too large to square; check the data"
            )

    def step(self, value: float) -> float:
        """The volatility forecast for this value, which is then learnt from."""
        forecast: float = self.variance**0.5
        self.variance = max(
            self.decay * self.variance + (1 - self.decay) * value * value, self._floor
        )
        return forecast
