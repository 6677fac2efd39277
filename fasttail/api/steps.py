"""The steps of a fit for any model, "auto" included, and the same steps on many samples."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeAlias, TypeVar

from ..auto.estimate import AUTO, PooledEstimate, check_auto, second_opinion
from ..fitting import estimate, result
from ..fitting.estimate import Aim, Estimate
from ..fitting.result import FitResult
from ..models.names import find_model
from ..models.options import SHAPING, Keywords, Options
from ..samples.sample import Sample
from .workers import Workers

#: A fit that is under way: the variants of a named model, or the pool.
Begun: TypeAlias = list[Estimate] | PooledEstimate
#: Either has `dist`, `loglik`, `params`, `converged` and `doubtful`.
Finished: TypeAlias = Estimate | PooledEstimate

S = TypeVar("S")
T = TypeVar("T")
# The most samples in a group. Groups are smaller if a thread would get fewer than _TURNS of them,
# as threads idle at the start and the end. Each has _AHEAD ready, so as not to wait for Python.
_GROUP, _TURNS, _AHEAD = 32, 16, 3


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


def starts_warm(options: Options) -> bool:
    """Whether a fit gains from the maxima of a like sample."""
    return options.model != AUTO and find_model(options.model).starts_warm


def begin(options: Options, sample: Sample, aim: Aim = Estimate.whole_search) -> Begun:
    """Bring the sample into the form that the kernels take."""
    if options.model == AUTO:
        return PooledEstimate(options, sample)
    return estimate.begin(options, sample, aim)


def search_all(fits: Iterable[Begun | str], reported: bool = False) -> None:
    """The compiled work of fits that were asked the same. Refusals are passed over.

    It holds Python's lock very little, so several threads can be in it at once.
    """
    variants: list[Estimate] = []
    for fit in fits:
        if isinstance(fit, PooledEstimate):
            fit.draw()
        elif not isinstance(fit, str):
            variants += fit
    estimate.search(variants, reported)


def finish(fit: Begun, aim: Aim = Estimate.whole_search) -> Finished:
    """The distribution, with its log-likelihood on the data themselves."""
    return fit.finish() if isinstance(fit, PooledEstimate) else estimate.finish(fit, aim)


def report(fit: Finished) -> FitResult:
    """With its uncertainty, and every reason to doubt it."""
    if isinstance(fit, PooledEstimate):
        return fit.report()
    return result.report(fit, second_opinion(fit.sample, fit.asked))


def attempt(step: Callable[[Any], T], subject: object) -> T | str:
    """The step's result, or the text of its refusal. An earlier refusal passes through."""
    try:
        return subject if isinstance(subject, str) else step(subject)
    except ValueError as error:
        return str(error)


def in_groups(
    count: int,
    begin_one: Callable[[int], T],
    search: Callable[[list[T]], None],
) -> Iterator[list[T]]:
    """So many fits, begun and searched, in order.

    While other threads search some groups, this one begins the next, and its caller finishes the
    last. Python is faster for taking one step on many samples in a row.
    """
    with Workers(search) as workers:
        size = min(max(count // (_TURNS * workers.count), 1), _GROUP)
        for start in range(0, count, size):
            workers.put([begin_one(i) for i in range(start, min(start + size, count))])
            if len(workers) >= _AHEAD * workers.count:
                yield workers.get()
        while len(workers):
            yield workers.get()


def fit_each(
    options: Options,
    subjects: Sequence[S],
    make_sample: Callable[[S], Sample],
    reported: bool = False,
    vary: Callable[[Options, S], Options] = lambda options, _: options,
) -> Iterator[Finished | str]:
    """Each subject's fit, on all threads. Say if they will be `reported`."""

    def begin_one(index: int) -> Begun:
        sample = make_sample(subjects[index])
        sample.refuse_degenerate()
        return begin(vary(options, subjects[index]), sample)

    search = functools.partial(search_all, reported=reported)
    for group in in_groups(len(subjects), functools.partial(attempt, begin_one), search):
        yield from [attempt(finish, fit) for fit in group]
