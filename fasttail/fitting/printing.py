"""The layout of a result, and its tables as columns."""

import math
from typing import TYPE_CHECKING, Any

from ..distributions.pace import Pace
from ..distributions.piecewise import Piecewise
from ..distributions.sides import BOTH, Side, sides_of
from ..labels.frames import columns_of
from ..samples.dependence import Dependence
from ..util.display import Page, Section, Table, Text, fill
from .outlook import Outlook

if TYPE_CHECKING:
    from .result import FitResult

LEAVES_OUT_BIAS = (
    "Standard errors and intervals take this model's tails as right. They leave out its bias, and "
    'on real data often miss extreme quantiles; those of model="auto" include it.'
)
_ORDERS = {
    "independent": "",
    "sorted": "the values are sorted by size, so intervals take them as independent",
    "ignored": "intervals take the values as independent, as was asked",
}


def tail_sides(fit: "FitResult", outlook: Outlook) -> list[Side]:
    """The tails that the fit answers for. Data of one sign have no tail towards zero."""
    has_tail = outlook.least < 0, outlook.greatest > 0
    modelled = sides_of(fit.dist).modelled
    return [side for side, has in zip(BOTH, has_tail, strict=True) if has and side in modelled]


def _count(fit: "FitResult") -> str:
    count = f"{fit.n:,}" if isinstance(fit.n, int) else f"{fit.n:,.6g}"
    return f"approximately to a summary of {count}" if fit.approximate else f"to {count}"


def about_pace(pace: Pace) -> str:
    years = f", from {pace.years:.3g} years of dates" * (pace.years > 0)
    gaps = f" and {pace.gaps:.3g} of gaps" * (pace.gaps > 1e-3 * pace.years)
    what = "observation" if pace.rate == 1 else "observations"
    error = f"; standard error {100 * pace.error:.2g}%" if pace.error > 0.005 else ""
    return f"{pace.rate:,.5g} {what} a year{years}{gaps}{error}" if pace.rate else ""


def about_dependence(found: Dependence | None, summarised: bool) -> str:
    if found is None:
        return (
            "a summary has no order, so intervals take the values as independent"
            if summarised
            else ""
        )
    if found.order != "dependent":
        return _ORDERS[found.order]
    found_in = (
        f"a scale that wanders by {100 * found.scale:.2g}%, a level that does by {found.level:.2g} "
        f"in log odds, and extremes in clusters of {max(found.clusters):.1f}"
    )
    forecast = "; for the next period of returns, use forecast" if found.scale > found.level else ""
    return (
        f"intervals allow for dependence between the values: {found_in}. Standard errors do not. "
        f"The fit is of the long run{forecast}. If the order means nothing, pass independent=True"
    )


def _order(fit: "FitResult") -> Section:
    return [Text(fit.dependence, wrap=fill)] if fit.dependence else []


def _pace(fit: "FitResult") -> Section:
    """A line of the heading, unless a file would have to be read again for it."""
    pace = sides_of(fit.dist).pace
    return [Text(about_pace(pace()))] if not pace.rereads and pace().rate else []


def _parameters(fit: "FitResult") -> Section:
    errors = {
        name: "fixed" if error == 0 else "-" if math.isnan(error) else f"{error:.3g}"
        for name, error in fit.stderr.items()
    }
    estimates = [[name, f"{value:.6g}", errors[name]] for name, value in fit.params.items()]
    return [Table(["parameter", "estimate", "std. error"], estimates)] if estimates else []


def _likelihood(fit: "FitResult") -> Text:
    return Text(f"log-likelihood {fit.loglik:.3f}   AIC {fit.aic:.2f}   BIC {fit.bic:.2f}")


def _tail(outlook: Outlook, side: Side) -> Section:
    about = (
        f"{side} tail: the data end at {outlook.least if side == 'left' else outlook.greatest:.5g}"
    )
    if index := outlook.indices.get(side):
        about += "; tail index {:.2f} (95%: {:.2f} to {:.2f})".format(*index)
    return [Text(about, "heading"), outlook.table(side)]


def pooled_page(fit: "FitResult", outlook: Outlook) -> Page:
    heading = Text(f"auto fitted {_count(fit)} observations", "heading")
    page: Page = [[heading, *_pace(fit), Text(fit.selection, wrap=fill), *_order(fit)]]
    page += [_tail(outlook, side) for side in tail_sides(fit, outlook)]
    if isinstance(fit.dist, Piecewise) and fit.dist.atoms:
        atoms = [[f"{x + 0.0:.6g}", f"{100 * p:.3g}%"] for x, p in fit.dist.atoms.items()]
        page.append([Table(["atom", "probability"], atoms)])
    return [*page, _parameters(fit), [_likelihood(fit)]]


def model_page(fit: "FitResult") -> Page:
    outcome = "converged" if fit.converged else "NOT CONVERGED"
    title = f"{fit.model} fitted {_count(fit)} observations: {outcome} ({fit.reason})"
    heading = [Text(title, "heading"), *_pace(fit), _likelihood(fit), *_order(fit)]
    if fit.selection:
        heading.append(Text(f"chosen automatically: {fit.selection}", wrap=fill))
    page: Page = [heading, _parameters(fit)]
    if fit.tails:
        words = {True: "yes", False: "no", None: "-"}
        sides = [
            [side, f"{tail.threshold:.6g}", words[tail.crosses], f"{100 * tail.mass:.3g}%"]
            for side, tail in fit.tails.items()
        ]
        page.append([Table(["tail", "threshold", "densities cross", "mass beyond"], sides)])
    return [*page, [Text(LEAVES_OUT_BIAS, wrap=fill)]]


def parameter_columns(fit: "FitResult") -> dict[str, list[Any]]:
    rows = [(name, value, fit.stderr[name]) for name, value in fit.params.items()]
    return columns_of(["parameter", "estimate", "stderr"], rows)


def tail_columns(fit: "FitResult") -> dict[str, list[Any]]:
    rows = [(side, tail.threshold, tail.crosses, tail.mass) for side, tail in fit.tails.items()]
    return columns_of(["tail", "threshold", "crosses", "mass"], rows)


def quantile_columns(fit: "FitResult", outlook: Outlook) -> dict[str, list[Any]]:
    sides = tail_sides(fit, outlook)
    rows = [
        (r.side, r.p, r.estimate, r.low, r.high, math.nan if r.empirical is None else r.empirical)
        for r in outlook.rows
        if r.side in sides
    ]
    return columns_of(["tail", "p", "estimate", "low", "high", "empirical"], rows)
