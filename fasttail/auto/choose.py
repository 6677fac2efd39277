"""Picks a model with few parameters if its tails hold up, and otherwise frees the tails.

A whole-distribution model that is right has far less variance than peaks over threshold; one that
is wrong has a bias that no amount of data cures. So each candidate's tails are tested against
GPDs above a ladder of thresholds. Small samples reject little and get the low variance, and large
ones hand the far tails to GPDs, from a threshold that rises as the data allow.
"""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from ..distributions.families import GPD
from ..fitting.recipe import Recipe, Settings
from ..fitting.sample import Sample
from .graft import graft
from .ladder import Ladder

if TYPE_CHECKING:
    from ..fitting.fitter import Estimate

AUTO = "auto"
_TWO_SIDED = ("normal", "t", "nig", "gpd-normal-gpd")
_POSITIVE = ("lognormal", "gamma", "weibull", "gpd")
_ITERATIONS = 40  # for a candidate; the winner is finished later
#: The log-likelihood that a parameter must earn.
_PRICE = 1.0


class Choice(NamedTuple):
    recipe: Recipe
    #: Every value of the chosen fit, from which to finish on the data.
    values: dict[str, float]
    reason: str


def is_positive(sample: Sample) -> bool:
    """Whether the data are like losses: above zero, with one tail."""
    least, low, median, high = sample.quantiles([0, 0.01, 0.5, 0.99])
    return least > 0 and high - median > 1.5 * (median - low)


def _score(found: "Estimate") -> float:
    estimation = found.estimation
    count = sum(not p.derived for p in estimation.formulation.free) + len(
        estimation.settings.estimated
    )
    return found.loglik - _PRICE * count


def _choice(found: "Estimate", reason: str) -> Choice:
    estimation = found.estimation
    return Choice(replace(estimation.recipe, settings=estimation.settings), found.values(), reason)


def _grafted(
    recipe: Recipe,
    sample: Sample,
    ladders: list[Ladder],
    body: "Estimate",
    run: Callable[..., "Estimate"],
) -> "Estimate":
    (median,), positive = sample.quantiles([0.5]), len(ladders) == 1
    start = {
        name: value for name, value in body.values().items() if name in ("loc", "shape", "scale")
    }
    plan = graft(ladders, median, body.estimation.model.name, start)
    settings = replace(
        body.estimation.settings if positive else recipe.settings,
        eps=plan.eps,
        thresholds=plan.thresholds,
        started=True,
    )
    return run(Recipe(plan.model, settings, recipe.controls), sample, values=plan.start)


def choose(recipe: Recipe, sample: Sample, run: Callable[..., "Estimate"]) -> Choice:
    """`run` is `fitter.estimate`. Everything here is fitted to the summary, if there is one."""
    asked, controls = recipe.settings, recipe.controls
    shaping = (
        asked.eps,
        asked.thresholds,
        asked.tail_fraction,
        controls.bounds,
        controls.threshold_prior,
    )
    if any(value is not None for value in shaping) or asked.fixed.keys() - {"loc"}:
        raise ValueError(
            'model="auto" sets its own parameters, and takes only loc and lower; '
            "name a model to say more"
        )
    sample = replace(sample, data=None)
    positive = asked.lower is not None or (
        is_positive(sample) and asked.fixed.get("loc", 0) < sample.values[0]
    )
    fits: dict[str, Estimate] = {}

    def attempt(name: str) -> None:
        with contextlib.suppress(ValueError):
            fits[name] = run(
                Recipe(name, asked, replace(controls, max_iterations=_ITERATIONS)), sample
            )

    def fit_gpd(excess: Sample) -> GPD:
        found: Any = run(Recipe("gpd", Settings(lower=0.0)), excess).dist
        gpd: GPD = found.components[0]
        return gpd

    for name in _POSITIVE if positive else _TWO_SIDED:
        if {"normal", "t"} <= fits.keys() and _score(fits["t"]) < _score(fits["normal"]):
            break  # the rest are for heavy tails, and slow without them
        attempt(name)
    if not fits:
        raise ValueError("no model could be fitted; look for wild values, or rescale the data")
    ranked = sorted(fits, key=lambda name: -_score(fits[name]))
    if ranked[0] == "gpd-normal-gpd":  # then stretched exponential tails are worth their time
        attempt("weibull-normal-weibull")
        ranked = sorted(fits, key=lambda name: -_score(fits[name]))
    ladders = [Ladder(sample, side, fit_gpd) for side in ((1,) if positive else (-1, 1))]
    best = fits[ranked[0]]
    lead = f"{ranked[0]} has the best penalised likelihood of {len(fits)} candidates"
    if not all(ladder.rungs for ladder in ladders):
        return _choice(best, f"{lead}; the data are too few to test its tails")
    deviance = max(ladder.deviance_of(best.dist) for ladder in ladders)
    # A right tail's deviance is about chi-squared on 3 degrees at each rung, and on fewer if it
    # has parameters of its own.
    limit = (5.0 if "-" in ranked[0] else 10.0) + 0.6 * len(ladders[-1].rungs)
    verdict = (
        f"against GPDs above {len(ladders[-1].rungs)} thresholds (deviance "
        f"{deviance:.3g}, limit {limit:.3g})"
    )
    if deviance <= limit:
        return _choice(best, f"{lead}, and its tails hold {verdict}")
    bodies = [name for name in ranked if name in (_POSITIVE[:3] if positive else ("t",))]
    with contextlib.suppress(ValueError, IndexError):
        found = _grafted(recipe, sample, ladders, fits[bodies[0]], run)
        shares = " and ".join(
            f"{100 * ladder.rungs[ladder.chosen()].share:.2g}%" for ladder in ladders
        )
        if math.isfinite(found.loglik):
            return _choice(
                found,
                f"{lead}, but its tails fail {verdict}; so the outer {shares} of the data "
                f"have GPDs of their own",
            )
    return _choice(
        best, f"{lead}; its tails fail {verdict}, but no model with free tails could be fitted"
    )
