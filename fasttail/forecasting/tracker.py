"""Fits a sequence of overlapping windows, each from the maxima of the one before."""

from ..api.steps import Begun, Finished, begin, finish
from ..fitting.estimate import Estimate
from ..models.options import Options
from ..samples.intake import take_in
from ..search.problem import Problem
from ..search.solve import Job, Solution
from ..util.arrays import Array

#: Every so many fits, one forgets the past and makes the whole search.
COLD_EVERY = 50
# The fits between make every fifth attempt of that search, in rotation, beside their warm starts.
_STRIDE = 5


class Tracker:
    def __init__(self, asked: Options) -> None:
        self.asked, self.count = asked, 0
        self._last: dict[Problem, Solution] = {}

    def _job(self, estimate: Estimate) -> Job:
        last = self._last.get(estimate.problem)
        if last is None or self.count % COLD_EVERY == 0:
            return estimate.whole_search()
        # Standard units barely move from one window to the next, so points carry over as they are.
        return Job(
            estimate.points, [last.point, *last.rivals[1:]], stride=_STRIDE, phase=self.count
        )

    def begin(self, window: Array, resolution: Array | None) -> Begun:
        try:
            sample = take_in(window, None, resolution, progress=False, independent=True)
            return begin(self.asked, sample, self._job)
        finally:
            self.count += 1

    def finish(self, begun: Begun) -> Finished:
        if isinstance(begun, list):
            self._last = {e.problem: e.solution for e in begun if e.solution.feasible}
        return finish(begun)


def status_of(found: Finished | str) -> str:
    """As for `fit_many`, from the checks that are cheap: convergence, bounds and ties."""
    if isinstance(found, str):
        return "failed"
    if not found.converged:
        return "not converged"
    return "doubtful" if found.doubtful else "ok"
