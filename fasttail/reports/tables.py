"""Each command's report: its figures, its layout, and what is to be said of it."""

from __future__ import annotations

import functools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, cast

import numpy as np

import fasttail as ft
from fasttail.api.backtest import page_of_backtests
from fasttail.api.compare import Comparison, page_of_comparison
from fasttail.api.conditional_fit import ConditionalFit, insides_of, page_of_conditional
from fasttail.api.intervals import Bootstrap, confidence_interval, interval_of_total, uncertainty_of
from fasttail.api.next_period import Forecast, assets_of, forecast_heading, spec_of_forecast
from fasttail.api.printing import LEAVES_OUT_BIAS, page_of
from fasttail.api.regression import NestedComparison, page_of_nested
from fasttail.api.result import FitResult, assumed_of
from fasttail.api.rolling import Forecasts, about_statuses, spec_of_forecasts
from fasttail.core.distributions.base import Distribution, tail_info_of
from fasttail.core.distributions.tail_info import BOTH, NamedSide, Side, TailInfo
from fasttail.core.fitted import basis_of, disagreements
from fasttail.core.intervals.regions import Statistic
from fasttail.core.intervals.uncertainty import Interval, Posterior
from fasttail.core.risk.figures import (
    TailName,
    distribution_of,
    exceedance_probability,
    expected_shortfall,
    loss_side,
    signs_for,
    value_at_risk,
)
from fasttail.core.risk.layers import expected_layer_loss
from fasttail.core.risk.return_periods import return_level, return_period
from fasttail.core.risk.total_loss import Total, total_loss
from fasttail.edge.assumptions import Lazy
from fasttail.reports.report import Report
from fasttail.times.durations import is_duration
from fasttail.util.claims import is_per_value
from fasttail.util.diagnostics import Diagnostic, collected, warnings_among
from fasttail.util.display import (
    Page,
    Section,
    Table,
    Text,
    fill,
    format_number,
)

LEVELS = (0.0001, 0.001, 0.01, 0.05, 0.5, 0.95, 0.99, 0.999, 0.9999)


def _about_signs(tail: NamedSide) -> str:
    return "low tail, in the data's own sign" if tail == "low" else f"{tail} tail, losses positive"


def _titled(title: str, page: Page) -> Page:
    return [[Text(title), *page[0]], *page[1:]] if title else page


def _texts(found: Iterable[Diagnostic]) -> list[str]:
    return [each.text for each in warnings_among(dict.fromkeys(found))]


def _listed(given: Any) -> list[Any]:
    return list(given) if is_per_value(given) else [given]


def digits_for(row: Mapping[str, Any]) -> int:
    """Four, or more if the interval is narrow beside its level, as for heights above a datum."""
    width = float(row["high"]) - float(row["low"]) if "high" in row else 0.0
    ratio = abs(row["estimate"]) / width if 0 < width < math.inf else 0.0
    return min(math.ceil(math.log10(ratio)) + 2, 12) if 100 < ratio < math.inf else 4


def _figure_table(rows: Sequence[Mapping[str, Any]], *columns: str) -> Table:
    def cell(row: Mapping[str, Any], name: str) -> str:
        if isinstance(value := row[name], str):
            return value.replace("_", " ")
        return format_number(
            None if value is None else value + 0.0, 4 if name == "at" else digits_for(row)
        )

    header = ["figure", "at", *columns]
    return Table(header, [[cell(row, name) for name in header] for row in rows])


def fit(
    result: FitResult | ConditionalFit, levels: Sequence[float] = LEVELS, *, title: str = ""
) -> Report:
    """A fit with its quantiles at these levels, beside those of its data unless it was loaded.

    Returns:
        The report of `fasttail fit` and `fasttail show`.

    Examples:
        >>> import fasttail as ft
        >>> report = ft.reports.fit(ft.fit(ft.Normal().rvs(500, random_state=0), "normal"), [0.5])
        >>> list(report.to_dict()["quantiles"][0])
        ['p', 'fitted', 'empirical']
    """
    if not all(0 <= level <= 1 for level in levels):
        raise ValueError("quantiles take levels between 0 and 1, such as 0.001,0.999")
    if isinstance(result, ConditionalFit):
        page = _titled(title, page_of_conditional(result))
        return Report(
            Lazy.of(result.diagnostics), result.converged, [result], result.to_dict(), page
        )
    pool = basis_of(result).pool
    seen = pool.seen_quantiles(list(levels)) if pool else dict.fromkeys(levels)
    rows = list(zip(seen, result.dist.ppf(list(seen)).tolist(), seen.values(), strict=True))
    quantiles = [dict(zip(("p", "fitted", "empirical"), row, strict=True)) for row in rows]
    table = Table(["quantile", "fitted", "empirical"], [[*map(format_number, row)] for row in rows])
    return Report(
        Lazy(lambda: (*result.diagnostics, *disagreements(result))),
        result.converged,
        [result],
        result.to_dict() | {"quantiles": quantiles},
        _titled(title, [*page_of(result, assumed_of(result)), [table]]),
    )


def compare(result: Comparison | NestedComparison, *, title: str = "") -> Report:
    """A comparison. Its warnings are in its table.

    Returns:
        The report of `fasttail compare`.

    Examples:
        >>> import fasttail as ft
        >>> x = ft.StudentT(3).rvs(1000, random_state=0)
        >>> ft.reports.compare(ft.compare(x, ["normal", "t"])).to_dict()["n"]
        1000
    """
    notes = tuple(each for each in result.best.diagnostics if each.severity == "note")
    page = _titled(
        title,
        page_of_nested(result)
        if isinstance(result, NestedComparison)
        else page_of_comparison(result),
    )
    return Report(Lazy.of(notes), result.best.converged, [result], result.to_dict(), page)


def _named_side(info: TailInfo, tail: TailName, confirm: bool) -> NamedSide:
    sign, shown = signs_for(info, tail, confirm)
    return "low" if shown < 0 else "left" if info.negated else BOTH[sign > 0]


def _wanted(
    side: NamedSide,
    p: Any,
    loss: Any,
    period: Any,
    layer: Sequence[tuple[float, float]],
    annual: bool,
) -> Iterator[tuple[str, float | str, Statistic]]:
    """Each figure's name, where it is wanted, and the function of a distribution that gives it."""
    plain: list[tuple[str, Callable[..., Any], str, Any]] = [
        ("value_at_risk", value_at_risk, "p", p),
        ("expected_shortfall", expected_shortfall, "p", p),
        ("exceedance_probability", exceedance_probability, "loss", loss),
        ("return_level", return_level, "period", period),
        ("return_period_in_years", return_period, "loss", loss if annual else ()),
    ]
    for name, figure, argument, places in plain:
        for at in _listed(places):
            yield name, at, functools.partial(figure, **{argument: at}, tail=side)
    for limit, attachment in layer:
        at = f"{limit:g}xs{attachment:g}"
        cost = functools.partial(expected_layer_loss, attachment=attachment, limit=limit, tail=side)
        yield "expected_layer_loss", at, cost
        if annual:
            yield "expected_layer_loss_a_year", at, functools.partial(cost, period="1Y")


def risk(
    basis: FitResult | Bootstrap,
    p: float | Sequence[float] = (0.01, 0.001),
    tail: TailName = None,
    *,
    loss: float | Sequence[float] = (),
    period: float | str | Sequence[float | str] = (),
    layer: Sequence[tuple[float, float]] = (),
    annual: bool = False,
    level: float = 0.95,
) -> Report:
    """Risk figures of a fit or its bootstrap, each with its interval.

    Args:
        p: For the value at risk and the expected shortfall.
        loss, period: For exceedance probabilities, and for return levels.
        layer: Pairs of a limit and an attachment.
        annual: Whether losses and layers get their figures in years too, as they do if a period
            is a length of time.

    Returns:
        The report of `fasttail risk`.

    Examples:
        >>> import fasttail as ft
        >>> fit = ft.fit(ft.GPD(0.2).rvs(500, random_state=0), "gpd", rate=50)
        >>> [row["figure"] for row in ft.reports.risk(fit, [], period="10Y").to_dict()["figures"]]
        ['return_level']
    """
    result, rows = basis.fit if isinstance(basis, Bootstrap) else basis, []
    annual = annual or any(map(is_duration, _listed(period)))
    with collected() as found:
        info = tail_info_of(distribution_of(result))
        named = _named_side(
            info, tail, bool(_listed(period) or layer or (annual and _listed(loss)))
        )
        side: Side = "right" if info.negated or named == "right" else "left"
        for name, at, statistic in _wanted(named, p, loss, period, layer, annual):
            interval = confidence_interval(basis, statistic, level)
            rows.append({"figure": name, "at": at, **interval._asdict()})
    own = (each for each in result.diagnostics if each.tail in (None, side))
    found = list(dict.fromkeys([*own, *found, *disagreements(result, side)]))
    assumed = assumed_of(result)._replace(tail=named)
    pooled, method = (
        isinstance(basis_of(result).uncertainty, Posterior),
        uncertainty_of(basis).method,
    )
    heading = f"{result.model}, {_about_signs(named)}; {100 * level:g}% intervals by the {method}"
    remarks = result.dependence if basis is result else "", "" if pooled else LEAVES_OUT_BIAS
    page: Page = [
        [Text(heading, "heading"), *assumed.section()],
        [_figure_table(rows, "estimate", "low", "high")],
        *([Text(text, wrap=fill)] for text in remarks if text),
    ]
    figures = {
        "tail": named,
        "assumptions": assumed.to_dict(),
        "level": level,
        "method": method,
        "includes_model_bias": pooled,
        "rate": result.rate if annual else None,
        "figures": rows,
        "warnings": _texts(found),
    }
    return Report(
        Lazy.of(tuple(found)), result.converged, [basis], result.to_dict() | figures, page
    )


def total(
    basis: FitResult | Bootstrap,
    p: float | Sequence[float] = 0.005,
    tail: TailName = None,
    *,
    period: float | str = "1Y",
    loss: float | Sequence[float] = (),
    layer: Sequence[tuple[float, float]] = (),
    aggregate: tuple[float, float] = (math.inf, 0.0),
    dispersion: float | None = None,
    level: float = 0.95,
) -> Report:
    """The mean and the risk of a period's `total_loss`: of the whole losses, or of each layer.

    Args:
        loss: Totals to give the probability of passing.
        layer, aggregate: Pairs of a limit and an attachment: for each loss, and for the total.

    Returns:
        What `fasttail risk --total` adds to its report.

    Examples:
        >>> import fasttail as ft
        >>> fit = ft.fit(ft.GPD(0.2).rvs(500, random_state=0), "gpd", rate=50)
        >>> [row["figure"] for row in ft.reports.total(fit).to_dict()["totals"][0]["figures"]]
        ['mean', 'value_at_risk', 'expected_shortfall']
    """
    result, levels = basis.fit if isinstance(basis, Bootstrap) else basis, _listed(p)
    names = [
        ("mean", None),
        *((f.__name__, q) for f in (value_at_risk, expected_shortfall) for q in levels),
    ]
    names += [("exceedance_probability", at) for at in _listed(loss)]
    terms: dict[str, Any] = {"aggregate_limit": aggregate[0], "aggregate_deductible": aggregate[1]}

    def figures(dist: Distribution) -> Any:
        risks = value_at_risk(dist, levels), expected_shortfall(dist, levels)
        return np.hstack([dist.mean(), *risks, dist.sf(_listed(loss))])

    totals, page = [], list[Section]()
    with collected() as found:
        for own in [terms | {"limit": each[0], "attachment": each[1]} for each in layer] or [terms]:
            whole = cast(Total, total_loss(result, period, tail, dispersion=dispersion, **own))
            ends = np.transpose(interval_of_total(basis, whole, figures, level)).tolist()
            rows = [
                {"figure": name, "at": at, **Interval(*each)._asdict()}
                for (name, at), each in zip(names, ends, strict=True)
            ]
            totals.append({"of": whole.description, "figures": rows})
            heading = Text(f"total of {whole.description}", "heading", fill)
            page.append([heading, _figure_table(rows, "estimate", "low", "high")])
    said = tuple(dict.fromkeys(found))
    return Report(
        Lazy.of(said), result.converged, [basis], {"totals": totals, "warnings": _texts(said)}, page
    )


def risk_by_row(
    result: ConditionalFit,
    new: Any,
    p: float | Sequence[float] = (0.01, 0.001),
    tail: TailName = None,
    *,
    loss: float | Sequence[float] = (),
    period: float | str | Sequence[float | str] = (),
    layer: Sequence[tuple[float, float]] = (),
    annual: bool = False,
    level: float = 0.95,
) -> Report:
    """The figures of `risk` at each of these rows of covariates, which `ConditionalFit.at` takes.

    Returns:
        The report of `fasttail risk --new FILE`.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> fit = ft.fit(ft.GEV(0.1).rvs(80, random_state=0), "gev", covariates=np.arange(80))
        >>> report = ft.reports.risk_by_row(fit, [0, 79], [], period=100)
        >>> [row["row"] for row in report.to_dict()["figures"]]
        [1, 2]
    """
    annual, rows = annual or any(map(is_duration, _listed(period))), []
    with collected() as found:
        dists, info = result.at(new), insides_of(result)[2]
        named = _named_side(
            info, tail, bool(_listed(period) or layer or (annual and _listed(loss)))
        )
        for name, at, statistic in _wanted(named, p, loss, period, layer, annual):
            ends = np.transpose(confidence_interval(dists, statistic, level)).tolist()
            rows += [
                {"row": i, "figure": name, "at": at, **Interval(*own)._asdict()}
                for i, own in enumerate(ends, 1)
            ]
    rows.sort(key=lambda row: row["row"])
    found = list(dict.fromkeys([*result.diagnostics, *found]))
    heading = f"at the new rows; {_about_signs(named)}; {100 * level:g}% intervals"
    table = _figure_table(rows, "estimate", "low", "high")
    table = Table(
        ["row", *table.header],
        [[str(row["row"]), *cells] for row, cells in zip(rows, table.rows, strict=True)],
    )
    figures = {"tail": named, "level": level, "figures": rows, "warnings": _texts(found)}
    page: Page = [*page_of_conditional(result), [Text(heading, "heading"), table]]
    return Report(
        Lazy.of(tuple(found)), result.converged, [result], result.to_dict() | figures, page
    )


def forecast(
    result: Forecast,
    p: float | Sequence[float] = (0.01, 0.001),
    tail: TailName = None,
    *,
    loss: float | Sequence[float] = (),
    title: str = "",
) -> Report:
    """The risk of the next period. The arguments are as for `risk`.

    Returns:
        The report of `fasttail risk --horizon N`.

    Examples:
        >>> import fasttail as ft
        >>> tomorrow = ft.forecast(ft.StudentT(5).rvs(1000, random_state=0), model="t")
        >>> ft.reports.forecast(tomorrow).to_dict()["horizon"]
        1
    """
    spec, shock, assumed = spec_of_forecast(result)
    wanted = (
        (result.value_at_risk, p),
        (result.expected_shortfall, p),
        (result.exceedance_probability, loss),
    )
    with collected() as found:
        side = tail if tail == "low" else loss_side(shock, tail)
        volatility = spec.volatility or "none"
        rows = [
            {"figure": figure.__name__, "at": at, "estimate": float(figure(at, side))}
            for figure, places in wanted
            for at in _listed(places)
        ]
    figures: dict[str, Any] = {
        "model": spec.asked.model,
        "volatility": volatility,
        "scale": result.volatility,
        "horizon": result.horizon,
        "time": result.time and result.time.isoformat(),
        "status": result.status,
        "tail": side,
        "assumptions": assumed._replace(tail=side).to_dict(),
        "figures": rows,
        "warnings": _texts(found),
    }
    how = f"{spec.asked.model} with volatility {volatility}, {_about_signs(side)}"
    heading = [
        Text(forecast_heading(result), "heading"),
        Text(how),
        *assumed._replace(tail=side).section(),
    ]
    page = _titled(title, [heading, [_figure_table(rows, "estimate")]])
    if (names := assets_of(result)) and (levels := _listed(p)):
        parts = dict(
            zip(map(str, names), result.contributions(levels[0], side).tolist(), strict=True)
        )
        figures["contributions"] = {"at": levels[0], "assets": parts}
        header = ["asset", f"part of the expected shortfall at {levels[0]:g}"]
        page.append([Table(header, [[name, format_number(x, 4)] for name, x in parts.items()])])
    converged = result.status != "not converged"
    return Report(Lazy.of(tuple(dict.fromkeys(found))), converged, [result], figures, page)


def backtest(
    forecasts: Forecasts,
    p: float | Sequence[float] = 0.01,
    tail: TailName = None,
    *,
    title: str = "",
) -> Report:
    """The backtest of the forecasts of `rolling` at each p.

    Returns:
        The report of `fasttail backtest`.

    Examples:
        >>> import fasttail as ft
        >>> forecasts = ft.rolling(ft.StudentT(5).rvs(900, random_state=0), 500, "t", step=200)
        >>> ft.reports.backtest(forecasts).to_dict()["fits"]
        {'ok': 2}
    """
    with collected() as found:
        tests = [ft.backtest(forecasts, level, tail) for level in _listed(p)]
    spec = spec_of_forecasts(forecasts)
    figures = {
        "model": spec.asked.model,
        "window": spec.window,
        "volatility": spec.volatility,
        "fits": dict(Counter(forecasts.status)),
        "assumptions": tests[0].assumptions,
        "backtests": [test.to_dict() for test in tests],
    }
    page: Page = [[Text(title)]] if title else []
    page += page_of_backtests(tests)
    return Report(
        Lazy.of((*dict.fromkeys(found), *about_statuses(forecasts))), True, tests, figures, page
    )
