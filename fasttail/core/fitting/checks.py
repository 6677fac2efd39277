"""The checks that keep a bad fit from passing in silence. Each returns its warnings."""

from collections.abc import Mapping
from typing import Any

from fasttail.core.distributions.base import Distribution, tail_info_of
from fasttail.core.fitting.covariance import POORLY_DETERMINED, Maximum
from fasttail.core.fitting.goodness import about_goodness
from fasttail.core.fitting.likelihood import Estimate
from fasttail.core.models.model import Tail
from fasttail.core.samples.heaping import about_ties, about_zeros
from fasttail.core.samples.sample import Sample
from fasttail.util.diagnostics import Diagnostic

FEW_IN_TAIL, _VAGUE_SHAPE = 5, 0.2
STEADY_SHAPE = "steady it with a prior, such as shape_prior=(0.1, 0.15) for floods and rain"


def _about_convergence(converged: bool, reason: str) -> list[Diagnostic]:
    if converged:
        return []
    return [
        Diagnostic(
            "not-converged",
            f"the optimiser did not converge ({reason}), so the estimate may not be a maximum; "
            "raise max_iterations, or try another start or model",
            "max_iterations",
        )
    ]


def _about_bounds(
    on_bound: Mapping[str, str], values: Mapping[str, float], rounded: bool
) -> list[Diagnostic]:
    found = []
    for name, side in on_bound.items():
        remedy = "widen it with bounds=, or try another model"
        if (name, side) == ("scale", "lower"):
            remedy = "the centre may have collapsed into a spike on tied or rounded values"
            if rounded:
                remedy = "the centre is narrower than the resolution, so trust only the tails"
        found.append(
            Diagnostic(
                "on-bound",
                f"{name} ended on its {side} bound, {values[name]:.6g}, and has no standard "
                f"error; {remedy}",
                "bounds",
            )
        )
    return found


def _about_information(singular: bool) -> list[Diagnostic]:
    text = Diagnostic(
        "undetermined",
        "the data do not determine all the parameters, and the standard errors are unreliable; "
        "fix some parameters, or try a simpler model",
        "fixed",
    )
    return [text] if singular else []


def may_have_run_away(shape: Any, error: Any) -> Any:
    """For a number or an array of shapes, with their standard errors."""
    return (error > _VAGUE_SHAPE) & (shape + 2 * error > 1)


def about_runaway(shape: float, error: float) -> Diagnostic:
    return Diagnostic(
        "runaway-shape",
        f"the shape is {shape:.2f} with a standard error of {error:.2f}, so on this short "
        f"record it may have run away, and extreme levels with it; {STEADY_SHAPE}",
        "shape_prior",
    )


def _about_shape(estimate: Estimate, stderr: Mapping[str, float]) -> list[Diagnostic]:
    if not estimate.model.profiled or estimate.options.shape_prior:
        return []
    shape, error = estimate.values["shape"], stderr["shape"]
    return [about_runaway(shape, error)] if may_have_run_away(shape, error) else []


def _in_tail(sample: Sample, side: str, tail: Tail) -> float:
    """How many values a tail expects. Under censoring or deductibles, how many it has seen."""
    if sample.complete:
        return tail.mass * sample.count
    above = sample.values > tail.threshold
    seen = sample.part(~above if side.startswith("left") else above)
    return seen.n * sample.count / sample.n


def _about_tails(tails: Mapping[str, Tail], sample: Sample) -> list[Diagnostic]:
    kind = "uncensored observations" if sample.hidden else "observations"
    return [
        Diagnostic(
            "thin-tail",
            f"the {side} tail holds only about {count:.1f} {kind}, so its parameters and "
            "its extreme quantiles are poorly determined; use more data, or a simpler model",
            tail=side.rstrip("0123456789"),
        )
        for side, tail in tails.items()
        if (count := _in_tail(sample, side, tail)) < FEW_IN_TAIL
    ]


def _about_data(sample: Sample, dist: Distribution) -> list[Diagnostic]:
    ties = about_ties(sample)
    return ties + about_goodness(sample, dist, tail_info_of(dist).modelled, body=not ties)


def check_fit(
    estimate: Estimate, maximum: Maximum, tails: Mapping[str, Tail], stderr: Mapping[str, float]
) -> list[Diagnostic]:
    sample, dist, solution = estimate.sample, estimate.dist, estimate.solution
    return [
        *sample.diagnostics,
        *_about_convergence(solution.converged, solution.reason),
        *_about_data(sample, dist),
        *(about_zeros(sample) if estimate.model.name == "gev" else ()),
        *_about_bounds(estimate.on_bound, maximum.values, sample.rounded),
        *_about_shape(estimate, stderr),
        *_about_tails(tails, sample),
        *_about_information(maximum.irregular == POORLY_DETERMINED),
        *estimate.model.check(dist, estimate.options, sample.count),
        *estimate.diagnostics,
    ]
