"""The two estimators behind one protocol, and their steps on many samples and threads."""

import functools
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Generic, Protocol, Self, TypeAlias, TypeVar

import numba

from fasttail.core.auto.pooled import (
    Drawn,
    PooledEstimate,
    PoolSetup,
    check_auto,
    draw_pool,
    second_opinion,
    set_up_pool,
)
from fasttail.core.fitted import Basis, Fitted
from fasttail.core.fitting.checks import check_fit
from fasttail.core.fitting.covariance import describe_maximum
from fasttail.core.fitting.likelihood import (
    Estimate,
    Searched,
    Variants,
    finish_variants,
    search_variants,
    set_up_variants,
)
from fasttail.core.fitting.setup import Setup, StartRule
from fasttail.core.intervals.uncertainty import Likelihood, Posterior
from fasttail.core.models.options import AUTO, SHAPING, Keywords, Options
from fasttail.core.models.registry import find_model
from fasttail.core.samples.sample import Sample
from fasttail.core.search.problem import Problem
from fasttail.core.search.solve import Solution
from fasttail.util.diagnostics import Diagnostic, attempt

P = TypeVar("P")
S = TypeVar("S")
E = TypeVar("E")
AnyEstimate: TypeAlias = Estimate | PooledEstimate

# The most samples in a group. Groups are smaller if a thread would get fewer than _TURNS of them,
# as threads idle at the start and the end. Each has _AHEAD ready, so as not to wait for Python.
_GROUP, _TURNS, _AHEAD = 32, 16, 3


class Estimator(Protocol[P, S, E]):
    """The steps of a fit. Each takes what the one before gave, and changes nothing."""

    def set_up(self, options: Options, sample: Sample, start_rule: StartRule) -> P:
        """Bring the sample into the form that the kernels take."""

    def solve(self, batch: list[P], assessed: bool) -> list[S]:
        """The compiled work of fits that were asked the same. It seldom holds Python's lock."""

    def maxima(self, solved: S) -> dict[Problem, Solution]:
        """What the fit of a like sample may start from."""

    def finish(self, solved: S) -> E:
        """The distribution, with its log-likelihood on the data themselves."""

    def assess(self, estimate: E) -> Fitted:
        """With its uncertainty, and every reason to doubt it."""


def _figures(estimate: AnyEstimate) -> dict[str, Any]:
    probe, data, *_ = estimate.sample.binning
    return {
        "dist": estimate.dist,
        "n": estimate.sample.n,
        "n_params": estimate.n_params,
        "loglik": estimate.loglik,
        "converged": estimate.converged,
        "approximate": probe is not None and data is None,
    }


class _MaximumLikelihood(Estimator[Variants, Searched, Estimate]):
    def set_up(self, options: Options, sample: Sample, start_rule: StartRule) -> Variants:
        return set_up_variants(options, sample, start_rule)

    def solve(self, batch: list[Variants], assessed: bool) -> list[Searched]:
        return search_variants(batch, assessed)

    def maxima(self, solved: Searched) -> dict[Problem, Solution]:
        pairs = zip(solved.variants.setups, solved.solutions, strict=True)
        return {setup.problem: solution for setup, solution in pairs if solution.feasible}

    def finish(self, solved: Searched) -> Estimate:
        return finish_variants(solved)

    def assess(self, estimate: Estimate) -> Fitted:
        asked, sample = estimate.asked, estimate.sample
        maximum, stderr, cov = describe_maximum(estimate)
        tails = estimate.model.tails(estimate.dist, estimate.options, maximum.values)
        source, pool = Likelihood(maximum, sample.dependence), second_opinion(sample, asked)
        return Fitted(
            model=estimate.model.name,
            params={name: maximum.values[name] for name in stderr},
            stderr=stderr,
            cov=cov,
            reason=estimate.solution.reason,
            tails=tails,
            diagnostics=tuple(check_fit(estimate, maximum, tails, stderr)),
            _basis=Basis(asked, source, pool, sample.dependence),
            **_figures(estimate),
        )


class _Pooling(Estimator[PoolSetup, Drawn, PooledEstimate]):
    def set_up(self, options: Options, sample: Sample, start_rule: StartRule) -> PoolSetup:
        return set_up_pool(options, sample)

    def solve(self, batch: list[PoolSetup], assessed: bool) -> list[Drawn]:
        return [*map(draw_pool, batch)]

    def maxima(self, solved: Drawn) -> dict[Problem, Solution]:
        return {}

    def finish(self, solved: Drawn) -> PooledEstimate:
        return PooledEstimate.of(solved)

    def assess(self, estimate: PooledEstimate) -> Fitted:
        (params, stderr, cov), pool = estimate.spread(), estimate.posterior()
        return Fitted(
            model=AUTO,
            params=params,
            stderr=stderr,
            cov=cov,
            reason="pooled",
            tails=estimate.tails(),
            diagnostics=tuple(estimate.check()),
            selection=estimate.selection(),
            _basis=Basis(estimate.asked, Posterior(pool), pool, estimate.sample.dependence),
            **_figures(estimate),
        )


def estimator_for(options: Options) -> Estimator[Any, Any, Any]:
    return _Pooling() if options.model == AUTO else _MaximumLikelihood()


def checked_options(model: str, keywords: Keywords) -> Options:
    options = Options.of(model, keywords)
    if isinstance(model, str) and options.model == AUTO:
        check_auto(options)
        return options
    found = find_model(options.model)
    for name in SHAPING:
        if getattr(options, name) is not None and name not in found.accepts:
            raise ValueError(f"{name} means nothing to the model {found.name!r}; leave it out")
    return options


def estimate_one(
    options: Options, sample: Sample, start_rule: StartRule = Setup.whole_search
) -> AnyEstimate:
    estimator = estimator_for(options)
    (solved,) = estimator.solve([estimator.set_up(options, sample, start_rule)], True)
    found: AnyEstimate = estimator.finish(solved)
    return found


def solve_all(options: Options, batch: Sequence[Any], assessed: bool = False) -> list[Any]:
    """`Estimator.solve`, where any that failed to be set up pass through."""
    ready = [each for each in batch if not isinstance(each, Diagnostic)]
    solved = iter(estimator_for(options).solve(ready, assessed) if ready else ())
    return [each if isinstance(each, Diagnostic) else next(solved) for each in batch]


def in_groups(
    count: int, set_up: Callable[[int], P], solve: Callable[[list[P]], list[S]]
) -> Iterator[list[S]]:
    """So many fits, set up and solved, in order.

    While other threads solve some groups, this one sets up the next, and its caller finishes the
    last. Python is faster for taking one step on many samples in a row.
    """
    with Workers(solve) as workers:
        size = min(max(count // (_TURNS * workers.count), 1), _GROUP)
        for start in range(0, count, size):
            workers.put([set_up(i) for i in range(start, min(start + size, count))])
            if len(workers) >= _AHEAD * workers.count:
                yield workers.get()
        while len(workers):
            yield workers.get()


def fit_each(
    options: Options,
    subjects: Sequence[S],
    make_sample: Callable[[S], Sample],
    assessed: bool = False,
    vary: Callable[[Options, S], Options] = lambda options, _: options,
) -> Iterator[AnyEstimate | Diagnostic]:
    """Each subject's fit, on all threads. Say if they will be `assessed`."""
    estimator = estimator_for(options)

    def set_up(index: int) -> Any:
        sample = make_sample(subjects[index])
        sample.refuse_degenerate()
        return estimator.set_up(vary(options, subjects[index]), sample, Setup.whole_search)

    solve = functools.partial(solve_all, options, assessed=assessed)
    for group in in_groups(len(subjects), functools.partial(attempt, set_up), solve):
        yield from [attempt(estimator.finish, solved) for solved in group]


class Workers(Generic[P, S]):
    """A queue of groups, each of which a thread works on. They leave in the order they came.

    There are as many threads as Numba may use. If that is one, the calling thread does it all.
    """

    def __init__(self, work: Callable[[P], S]) -> None:
        self.count: int = numba.get_num_threads()
        self._work = work
        self._pool = ThreadPoolExecutor(self.count, "fasttail") if self.count > 1 else None
        self._queue: deque[Callable[[], S]] = deque()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def __len__(self) -> int:
        return len(self._queue)

    def put(self, group: P) -> None:
        work = functools.partial(self._work, group)
        self._queue.append(self._pool.submit(work).result if self._pool else work)

    def get(self) -> S:
        """The oldest group's result, once it is there."""
        return self._queue.popleft()()
