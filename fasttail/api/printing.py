"""The layout of a result, and its tables as columns."""

import math
from typing import Any, Protocol

from fasttail.core.auto.posterior import TailQuantiles
from fasttail.core.distributions.base import tail_info_of
from fasttail.core.distributions.piecewise import Piecewise
from fasttail.core.distributions.tail_info import Side
from fasttail.core.fitted import Fitted, pooled_quantiles, tail_sides
from fasttail.edge.assumptions import Assumed
from fasttail.edge.frames import columns_of
from fasttail.util.display import Page, Section, Table, Text, fill

LEAVES_OUT_BIAS = (
    "Standard errors and intervals take this model's tails as right. They leave out its bias, and "
    'on real data often miss extreme quantiles; those of model="auto" include it.'
)


class _Estimates(Protocol):
    @property
    def params(self) -> dict[str, float]: ...

    @property
    def stderr(self) -> dict[str, float]: ...


def _count(fit: Fitted) -> str:
    count = f"{fit.n:,}" if isinstance(fit.n, int) else f"{fit.n:,.6g}"
    return f"approximately to a summary of {count}" if fit.approximate else f"to {count}"


def _order(fit: Fitted) -> Section:
    return [Text(fit.dependence, wrap=fill)] if fit.dependence else []


def parameter_table(fit: _Estimates) -> Section:
    errors = {
        name: "fixed" if error == 0 else "-" if math.isnan(error) else f"{error:.3g}"
        for name, error in fit.stderr.items()
    }
    estimates = [[name, f"{value:.6g}", errors[name]] for name, value in fit.params.items()]
    return [Table(["parameter", "estimate", "std. error"], estimates)] if estimates else []


def _likelihood(fit: Fitted) -> Text:
    return Text(f"log-likelihood {fit.loglik:.3f}   AIC {fit.aic:.2f}   BIC {fit.bic:.2f}")


def _tail(tail_quantiles: TailQuantiles, side: Side) -> Section:
    end = tail_quantiles.least if side == "left" else tail_quantiles.greatest
    about = f"{side} tail: the data end at {end:.5g}"
    if index := tail_quantiles.indices.get(side):
        about += "; tail index {:.2f} (95%: {:.2f} to {:.2f})".format(*index)
    return [Text(about, "heading"), tail_quantiles.table(side)]


def pooled_page(fit: Fitted, tail_quantiles: TailQuantiles) -> Page:
    heading = Text(f"auto fitted {_count(fit)} observations", "heading")
    page: Page = [[heading, Text(fit.selection, wrap=fill), *_order(fit)]]
    page += [_tail(tail_quantiles, side) for side in tail_sides(fit, tail_quantiles)]
    if isinstance(fit.dist, Piecewise) and fit.dist.atoms:
        atoms = [[f"{x + 0.0:.6g}", f"{100 * p:.3g}%"] for x, p in fit.dist.atoms.items()]
        page.append([Table(["atom", "probability"], atoms)])
    return [*page, parameter_table(fit), [_likelihood(fit)]]


def model_page(fit: Fitted) -> Page:
    outcome = "converged" if fit.converged else "NOT CONVERGED"
    title = f"{fit.model} fitted {_count(fit)} observations: {outcome} ({fit.reason})"
    heading = [Text(title, "heading"), _likelihood(fit), *_order(fit)]
    if fit.selection:
        heading.append(Text(f"chosen automatically: {fit.selection}", wrap=fill))
    page: Page = [heading, parameter_table(fit)]
    if fit.tails:
        words = {True: "yes", False: "no", None: "-"}
        sides = [
            [side, f"{tail.threshold:.6g}", words[tail.crosses], f"{100 * tail.mass:.3g}%"]
            for side, tail in fit.tails.items()
        ]
        page.append([Table(["tail", "threshold", "densities cross", "mass beyond"], sides)])
    return [*page, [Text(LEAVES_OUT_BIAS, wrap=fill)]]


def parameter_columns(fit: _Estimates) -> dict[str, list[Any]]:
    rows = [(name, value, fit.stderr[name]) for name, value in fit.params.items()]
    return columns_of(["parameter", "estimate", "stderr"], rows)


def tail_columns(fit: Fitted) -> dict[str, list[Any]]:
    rows = [(side, tail.threshold, tail.crosses, tail.mass) for side, tail in fit.tails.items()]
    return columns_of(["tail", "threshold", "crosses", "mass"], rows)


def quantile_columns(fit: Fitted, tail_quantiles: TailQuantiles) -> dict[str, list[Any]]:
    sides = tail_sides(fit, tail_quantiles)
    rows = [
        (r.side, r.p, r.estimate, r.low, r.high, math.nan if r.empirical is None else r.empirical)
        for r in tail_quantiles.rows
        if r.side in sides
    ]
    return columns_of(["tail", "p", "estimate", "low", "high", "empirical"], rows)


def page_of(fit: Fitted, assumed: Assumed) -> Page:
    """The printed result without its warnings."""
    pooled = pooled_quantiles(fit)
    heading, *rest = pooled_page(fit, pooled) if pooled else model_page(fit)
    negated = "The distribution is that of the losses, -x, whose right tail is the left one of x."
    signs = [Text(negated)] if tail_info_of(fit.dist).negated else []
    return [heading, [*assumed.section(), *signs], *rest]
