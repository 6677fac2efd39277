"""Each window's fit: its volatility first, and then the distribution of what that leaves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias, cast

import numpy as np

from fasttail.core.distributions.base import Distribution, tail_info_of, with_tail_info
from fasttail.core.distributions.tail_info import TailInfo
from fasttail.core.estimators import Workers, checked_options, estimator_for, in_groups, solve_all
from fasttail.core.fitting.setup import Setup
from fasttail.core.models.options import AUTO, Keywords, Options
from fasttail.core.models.registry import find_model
from fasttail.core.samples.intake import of_array
from fasttail.core.samples.sample import MIN_OBSERVATIONS
from fasttail.core.search.problem import Problem
from fasttail.core.search.solve import Job, Solution
from fasttail.core.volatility.blend import fit_blend
from fasttail.core.volatility.filters import Scaling, Volatility, given_scales
from fasttail.core.volatility.garch import RISKMETRICS_DECAY, check_decay, fit_garch
from fasttail.core.volatility.observations import Observations
from fasttail.util.arrays import Array, flag, whole_number
from fasttail.util.diagnostics import Diagnostic, attempt

VolatilityName: TypeAlias = Literal["auto", "garch", "ewma"]
#: What is estimated on each window. The EWMA runs on from the first, so to the rest it is given.
VOLATILITIES: dict[str, Volatility] = {"auto": fit_blend, "garch": fit_garch, "ewma": given_scales}


_SHORTEST_HALT = 8


def count_signs(values: Array) -> list[int]:
    return [int(np.count_nonzero(values < 0)), int(np.count_nonzero(values > 0))]


def volatility_name(volatility: object) -> VolatilityName | None:
    """The name in the argument `volatility`, or None if it holds a series or nothing."""
    if not isinstance(volatility, str):
        return None
    if volatility not in VOLATILITIES:
        names = ", ".join(f'"{name}"' for name in VOLATILITIES)
        raise ValueError(f"volatility must be {names}, a series or None, not {volatility!r}")
    return cast(VolatilityName, volatility)


@dataclass(frozen=True)
class RollingSpec:
    """How forecasts are made, whatever the data."""

    asked: Options
    window: int
    step: int
    expanding: bool
    #: None if there is none, or the user gives it.
    volatility: VolatilityName | None
    decay: float

    @classmethod
    def of(
        cls,
        model: str,
        options: Keywords,
        window: int,
        step: int,
        expanding: bool,
        volatility: object,
        decay: float,
    ) -> "RollingSpec":
        name = volatility_name(volatility)
        return cls(
            checked_options(model, options),
            whole_number(window, "window", MIN_OBSERVATIONS),
            whole_number(step, "step"),
            flag(expanding, "expanding"),
            name,
            check_decay(decay) if name == "ewma" else RISKMETRICS_DECAY,
        )

    def window_before(self, end: int) -> slice:
        return slice(0 if self.expanding else end - self.window, end)

    def with_default_tail(self, dist: Distribution, signs: Sequence[int]) -> Distribution:
        """By so many negative and positive values of the series, whatever its window had."""
        positive = self.asked.model != AUTO and find_model(self.asked.model).positive
        modelled = tail_info_of(dist).modelled
        return with_tail_info(dist, TailInfo.of_data(signs[0], signs[1], modelled, positive))

    def about_halts(self, values: Array, since: int = 0) -> list[Diagnostic]:
        """A warning of more zeros in a row than chance gives, that end after so many values."""
        edges = np.flatnonzero(
            np.diff(abs(values) <= 1e-10 * abs(values).mean(), prepend=False, append=False)
        ).reshape(-1, 2)
        runs = np.diff(edges).ravel()
        longest = int(runs[edges[:, 1] > since].max(initial=0))
        usual = (runs.sum() - longest + 1) / (values.size - longest + 2)
        # Stale prices and ticks have many long runs.
        others = np.sort(runs)[-5] if runs.size >= 5 else 0
        if longest < max(_SHORTEST_HALT, 3 * others) or values.size * usual**longest > 1e-9:
            return []
        text = (
            f"{longest:,} values in a row are zero, as in a halt. A volatility fades "
            "meanwhile, and none knows the jump when trading resumes; leave them out, and allow "
            "for that"
        )
        return [Diagnostic("halt", text)]

    def refuse_overflow(self, series: Observations) -> None:
        """One such value, as a code for a missing one may be, would leave a variance infinite."""
        if self.volatility in ("garch", "ewma") and (np.abs(series.values) > 1e150).any():
            raise ValueError("a value is too large to square; remove it, or change the units")


#: Every so many fits, one forgets the past and makes the whole search.
COLD_EVERY = 50
# The fits between make every fifth start of that search, in rotation, beside their warm starts.
_STRIDE = 5


# The most chains in a group, and the groups in progress for each thread.
_CHAINS, _GROUPS = 16, 2


class WindowFit(NamedTuple):
    """A window's volatility, and its fit at whatever step that is. Either may be an error."""

    scaling: Scaling | Diagnostic
    found: Any

    @property
    def dist(self) -> Distribution | None:
        return None if isinstance(self.found, Diagnostic) else self.found.dist

    @property
    def status(self) -> str:
        """As for `fit_many`, from the checks that are cheap: convergence, bounds and ties."""
        if isinstance(self.found, Diagnostic) or isinstance(self.scaling, Diagnostic):
            return "failed"
        if not (self.found.converged and self.scaling.converged):
            return "not converged"
        return "doubtful" if self.found.doubtful else "ok"


class WarmStartChain:
    """Fits up to `COLD_EVERY` windows in a row: the first afresh, and each other from the last."""

    def __init__(self, spec: RollingSpec) -> None:
        self._asked, self._estimator = spec.asked, estimator_for(spec.asked)
        self._volatility = VOLATILITIES[spec.volatility] if spec.volatility else given_scales
        self._count, self._last = 0, dict[Problem, Solution]()

    def _job(self, setup: Setup) -> Job:
        last = self._last.get(setup.problem)
        if last is None or self._count % COLD_EVERY == 0:
            return setup.whole_search()
        # Standard units barely move from one window to the next, so points carry over as they are.
        return Job(setup.points, [last.point, *last.rivals[1:]], stride=_STRIDE, phase=self._count)

    def set_up(self, window: Observations) -> WindowFit:
        def scaled(scaling: Scaling) -> Any:
            widths = window.widths / scaling.scales if window.widths.size else None
            try:
                sample = of_array(window.values / scaling.scales, widths)
                return self._estimator.set_up(self._asked, sample, self._job)
            finally:
                self._count += 1

        scaling = attempt(self._volatility, window)
        return WindowFit(scaling, attempt(scaled, scaling))

    def finish(self, scaling: Scaling | Diagnostic, solved: Any) -> WindowFit:
        if not isinstance(solved, Diagnostic):
            self._last = self._estimator.maxima(solved)
        return WindowFit(scaling, attempt(self._estimator.finish, solved))

    def fit(self, window: Observations) -> WindowFit:
        scaling, ready = self.set_up(window)
        return self.finish(scaling, *solve_all(self._asked, [ready]))


class _Turn(NamedTuple):
    """A window's fit in progress."""

    number: int
    chain: WarmStartChain
    fit: WindowFit


def fit_windows(
    spec: RollingSpec, series: Observations, ends: range
) -> Iterator[tuple[int, WindowFit]]:
    """Each window's number and fit, from chains that advance side by side.

    Chains start at fixed positions, so neither later data nor the number of threads matters. While
    other threads search some groups of chains, this one finishes and prepares the rest. A model
    with no warm starts has a chain for each window.
    """

    def set_up(number: int, chain: WarmStartChain | None = None) -> _Turn:
        chain = chain or WarmStartChain(spec)
        return _Turn(number, chain, chain.set_up(series[spec.window_before(ends[number])]))

    def solve(turns: list[_Turn]) -> list[tuple[_Turn, Any]]:
        return list(zip(turns, solve_all(spec.asked, [t.fit.found for t in turns]), strict=True))

    def finish(turns: list[tuple[_Turn, Any]]) -> list[tuple[int, WindowFit]]:
        return [(t.number, t.chain.finish(t.fit.scaling, solved)) for t, solved in turns]

    if spec.asked.model == AUTO or not find_model(spec.asked.model).starts_warm:
        for turns in in_groups(len(ends), set_up, solve):
            yield from finish(turns)
        return
    starts = range(0, len(ends), COLD_EVERY)
    with Workers(solve) as workers:
        groups = _GROUPS * workers.count
        for first in range(0, len(starts), groups * _CHAINS):
            some = starts[first : first + groups * _CHAINS]
            for k in range(min(groups, len(some))):
                workers.put([set_up(number) for number in some[k::groups]])
            while len(workers):
                yield from finish(turns := workers.get())
                if following := [
                    set_up(number + 1, chain)
                    for (number, chain, _), _ in turns
                    if (number + 1) % COLD_EVERY and number + 1 < len(ends)
                ]:
                    workers.put(following)
