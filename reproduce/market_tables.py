"""Tables 7 to 11."""

import math
from collections.abc import Sequence

from . import printed
from .joint import (
    LEVELS,
    data_quantiles,
    dependent_quantiles,
    model_quantiles,
    printed_distributions,
)
from .markdown import number, table
from .markets import Market
from .models import MODELS, SHORT_NAMES


def _estimate(market: Market, model: str, name: str) -> str:
    if model in market.errors:
        return "failed"
    fit = market.fits[model]
    return f"{fit.loglik:.0f}" if name == "loglik" else f"{fit.params[name]:#.3g}"


def _estimates(markets: Sequence[Market], model: str) -> str:
    lines = {"loglik": "- - -"} | printed.ESTIMATES[model]
    names = dict.fromkeys([*printed.ESTIMATES[model], "loglik"])
    rows = [
        [f"`{name}`", *lines[name].split(), *(_estimate(m, model, name) for m in markets)]
        for name in names
    ]
    header = ["", *(f"{name}, printed" for name in printed.MARKETS), *(m.name for m in markets)]
    notes = [f"\n- {m.name} failed: {m.errors[model]}" for m in markets if model in m.errors]
    for market in (m for m in markets if model in m.fits):
        notes += [f"\n- {market.name}: {text}" for text in market.fits[model].warnings]
    return table(header, rows) + ("\n" if notes else "") + "".join(notes)


def _quantiles(markets: Sequence[Market]) -> str:
    rows = []
    for model in ("data", *MODELS):
        fits = [market.fits[model] for market in markets if model in market.fits]
        for p in LEVELS:
            found = [math.nan] * 4
            if model == "data":
                found = data_quantiles(markets, p)
            elif len(fits) == len(markets):
                found = model_quantiles([fit.dist for fit in fits], p)
            name = SHORT_NAMES.get(model, model) if p == LEVELS[0] else ""
            cells = [*printed.QUANTILES[model][p].split(), *(number(q, "#.3g") for q in found)]
            rows.append([name, str(p), *cells])
        if model != "data":
            total = sum(fit.loglik for fit in fits) if len(fits) == len(markets) else math.nan
            totals = printed.TOTAL_LOGLIKS[model], number(total, ".0f")
            rows.append(["", "log-lik.", "", "", "", totals[0], "", "", "", totals[1]])
    for p, found in zip(LEVELS, dependent_quantiles(markets), strict=True):
        name = "with dependence" if p == LEVELS[0] else ""
        rows.append([name, str(p), *"----", *(number(q, "#.3g") for q in found)])
    theirs = [f"{name}, printed" for name in (*printed.MARKETS, "all")]
    return table(["model", "p", *theirs, *(m.name for m in markets), "all"], rows, labels=2)


def recomputed_quantiles() -> str:
    """Table 11 from the estimates that Tables 7 to 9 print."""
    rows = []
    for model in MODELS:
        dists = printed_distributions(model)
        for p in LEVELS:
            pairs = zip(printed.QUANTILES[model][p].split(), model_quantiles(dists, p), strict=True)
            name = SHORT_NAMES[model] if p == LEVELS[0] else ""
            rows.append([name, str(p), *(f"{shown} / {q:#.3g}" for shown, q in pairs)])
    return table(["model", "p", *printed.MARKETS, "all (q_A)"], rows, labels=2)


def _series(markets: Sequence[Market]) -> str:
    rows = []
    for m in markets:
        ends = ["-", "-"] if m.times is None else m.times[[0, -1]].astype("datetime64[D]")
        rows.append([m.name, f"{m.returns.size:,}", *map(str, ends)])
    return table(["series", "returns", "first", "last"], rows)


def market_tables(markets: Sequence[Market]) -> dict[str, str]:
    found = {"series": _series(markets)}
    for k, model in enumerate(printed.ESTIMATES, start=7):
        found[f"table-{k}"] = _estimates(markets, model)
    return found | {"table-11": _quantiles(markets), "table-11-recomputed": recomputed_quantiles()}
