"""The page to hand to a colleague: the commands' reports that suit the data, with their plots."""

from __future__ import annotations

import contextlib
import io
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

import fasttail as ft
from fasttail.api.extremes import Extremes
from fasttail.api.result import FitResult, assumed_of
from fasttail.core.distributions.base import tail_info_of
from fasttail.core.intervals.uncertainty import checked_level
from fasttail.core.risk.figures import TailName
from fasttail.core.risk.total_loss import seen_dispersion
from fasttail.edge.assumptions import Lazy
from fasttail.edge.series import Series
from fasttail.reports.report import Report, page_of_report
from fasttail.reports.tables import digits_for
from fasttail.util.diagnostics import Diagnostic, collected, prefixed, warn, warnings_among
from fasttail.util.display import Page, Picture, Section, Table, Text, Title, fill, format_number

Kind: TypeAlias = Literal["returns", "levels", "claims"]
KINDS = ("returns", "levels", "claims")
_LOSSES = re.compile("loss|claim|paid|incurred|cost|damage|severity", re.IGNORECASE)
_GAINS = re.compile("return|pnl|p&l|profit|^r$|^ret$", re.IGNORECASE)
_PERIODS = ("10Y", "50Y", "100Y")
_DEPENDENT = (
    "Neighbouring values are alike, so the record says less than as many independent values would, "
    "and these intervals are wider for it. If the order means nothing, pass independent=True."
)
#: A backtest makes about so many fits.
_FITS = 60


def _kind_of(data: Series, fit: FitResult, layered: bool) -> tuple[Kind, str]:
    """And why. With no reason, it is a guess that decides the tail."""
    x, stamps, name = (
        data.values[np.isfinite(data.values)],
        data.timeline.timestamps,
        str(data.name),
    )
    negative = np.mean(x < 0)
    if tail_info_of(fit.dist).extremes:
        return "levels", "they are maxima or peaks"
    if re.match("(log returns|simple returns|differences) of", data.description):
        return "returns", "they were made from prices"
    if layered or data.columns.keys() & {"censored", "lower"}:
        return "claims", "they have layers, limits or deductibles"
    if 0 < (fit.rate or 0) < 1.5 and not _GAINS.search(name):
        return "levels", "there is about one a year"
    if negative < 0.15 and _LOSSES.search(name):
        return "claims", "their name says so"
    if negative and (_GAINS.search(name) or _LOSSES.search(name)):
        return "returns", "their name and signs say so"
    if 0.15 <= negative <= 0.85 and np.corrcoef(x[1:] < 0, x[:-1] < 0)[0, 1] < 0.25:
        return "returns", ""
    if not negative and not (stamps and np.unique(stamps.counts).size > 0.99 * stamps.counts.size):
        return "claims", "none is negative, and they do not each have a time of their own"
    return "levels", "they look like neither returns nor claims"


def _figure(report: Report, name: str, at: Any) -> str:
    figures = report.to_dict()
    rows = figures["totals"][0]["figures"] if "totals" in figures else figures["figures"]
    row = next(row for row in rows if (row["figure"], row["at"]) == (name, at))
    ends = [
        format_number(row[key] + 0.0, digits_for(row))
        for key in ("estimate", "low", "high")
        if key in row
    ]
    return _in_full(ends[0] if len(ends) == 1 else "{} ({} to {})".format(*ends))


def _picture(
    caption: str, draw: Callable[..., Any], *subjects: Any, wide: bool = False, **options: Any
) -> Picture:
    from matplotlib.figure import Figure

    figure, png = Figure(figsize=(8 if wide else 5, 3.6)), io.BytesIO()
    figure.subplots_adjust(0.1 if wide else 0.17, 0.14, 0.95, 0.95)
    with collected():  # a plot repeats what was said
        draw(*subjects, ax=figure.subplots(), **options)
    figure.savefig(png, format="png", dpi=130, pil_kwargs={"compress_level": 3})
    return Picture(png.getvalue(), caption, wide)


def _in_full(text: str) -> str:
    """Amounts of money as 41,280, and not 4.128e+04."""
    return re.sub(r"\d(\.\d+)?e\+(0\d|1[0-2])", lambda found: f"{float(found[0]):,.0f}", text)


def _round(x: float) -> float:
    return float(f"{x:.1g}")


def _about_values(assumed: dict[str, Any]) -> str:
    step = f", usually {assumed['step']} apart" if assumed["step"] else ""
    return f"From {assumed['rows']:,.0f} values{step}. Figures are in the units of those values."


class _Writer:
    """Gathers the parts of the page, and a line of each for its top."""

    def __init__(
        self, given: Any, data: Series, fit: FitResult, tail: TailName, level: float
    ) -> None:
        self.given = given if isinstance(given, Extremes) else data
        self.data, self.fit, self.tail, self.level = data, fit, tail, level
        self.page: Page = []
        self.headlines: list[tuple[str, str]] = []
        self.reports: dict[str, Report] = {}
        self.said: list[Diagnostic] = []

    @contextlib.contextmanager
    def part(self, title: str, about: str) -> Iterator[None]:
        """One that the data do not allow says why, and the rest goes on."""
        self.page.append([Title(title), Text(about, wrap=fill)])
        with collected() as found:
            try:
                yield
            except ValueError as error:
                self.page.append([Text(f"Left out: {error}.", wrap=fill)])
        self.said += found

    def add(self, name: str, report: Report) -> Report:
        self.reports[name] = report
        self.page += page_of_report(report)
        self.said += [
            d for d in report.diagnostics if d not in getattr(report.results[0], "diagnostics", ())
        ]
        return report

    def any_value(self) -> None:
        about = (
            "The value at risk is the level that one value passes with the probability under "
            '"at". The expected shortfall is the mean of the values that pass it. Both describe '
            "the whole record, and no particular time."
        )
        with self.part("The risk of one value", about):
            found = self.add("risk", ft.reports.risk(self.fit, tail=self.tail, level=self.level))
            what = "loss" if found.to_dict()["tail"] == "left" else "level"
            for p in 0.01, 0.001:
                verb = self._verb(found, "passes", "falls below")
                words = f"The {what} that 1 value in {1 / p:,.0f} {verb}"
                self.headlines.append((words, _figure(found, "value_at_risk", p)))

    def _verb(self, report: Report, usual: str, low: str) -> str:
        return low if report.to_dict()["tail"] == "low" else usual

    def returns(self, timezone: str | None) -> None:
        about = "These figures follow the latest volatility, so they change from period to period."
        with self.part("The next period", about):
            coming = ft.forecast(self.data, timezone=timezone, nan_policy="omit")
            found = self.add("forecast", ft.reports.forecast(coming, tail=self.tail))
            words = "The loss that the next period passes with a chance of 1%"
            self.headlines.append((words, _figure(found, "value_at_risk", 0.01)))
        count = len(self.data)
        window = min(max(count // 10, 1000), 5000, max(count // 2, 250))
        step = max((count - window) // _FITS, 20)
        about = (
            f"Each value was forecast in that way from the {window:,} before it, with a new fit "
            f"after every {step:,}. A breach is a loss beyond its forecast value at risk. Pinball "
            "and FZ0 are scores for comparing forecasts; lower is better."
        )
        with self.part("How such forecasts held up", about):
            settings: dict[str, Any] = {"step": step, "timezone": timezone, "nan_policy": "omit"}
            past = ft.rolling(self.data, window, "auto", volatility="auto", **settings)
            test = self.add("backtest", ft.reports.backtest(past, tail=self.tail)).results[0]
            if test.rejected:
                text = f"past forecasts fail their backtest. {test.reasons[0][:-1]}"
                self.said.append(Diagnostic("rejected", text))
            verdict = "rejected" if test.rejected else "not rejected"
            counts = f"{test.breaches:,}, for {test.expected:,.0f} expected: {verdict}"
            self.headlines.append(("Breaches of past forecasts at 1%", counts))
            self.page.append(
                [
                    _picture(
                        "Losses, their forecasts, and the breaches.",
                        ft.plot.breaches,
                        test,
                        wide=True,
                    )
                ]
            )

    def levels(self, rate: float | None) -> None:
        about = "A return level is passed once in its period, on average."
        with self.part("Return levels", about):
            fit, tail = self.fit, self.tail
            values: Any = self.given
            plain = not self.data.columns.keys() - {"resolution"}
            if plain and self.data.timeline.timestamps and (fit.rate or 0) > 5:
                values, tail = ft.decluster(self.data, tail=tail, rate=rate), None
                with collected() as said:
                    fit = ft.fit(values, "auto")
                warn(*(prefixed("among the extremes of the events, ", each) for each in said))
                words = (
                    "An event that lasts several values counts once. So this fit is of the extreme "
                    f"of each of the {len(values):,} events beyond {values.threshold:.6g}."
                )
                self.page.append([Text(words, wrap=fill)])
            found = self.add(
                "return_levels", ft.reports.risk(fit, [], tail, period=_PERIODS, level=self.level)
            )
            for period in _PERIODS[0], _PERIODS[-1]:
                what = self._verb(found, "level passed", "low reached")
                words = f"The {what} once in {period[:-1]} years"
                self.headlines.append((words, _figure(found, "return_level", period)))
            caption = "Return levels with their band. The dots are the data."
            self.page.append(
                [_picture(caption, ft.plot.return_level, fit, values, tail, level=self.level)]
            )

    def claims(self, layer: Sequence[tuple[float, float]], dispersion: float | None) -> None:
        if self.data.columns.keys() & {"censored", "lower", "high"}:
            text = (
                "the figures are of whole losses, before any limit or deductible, and the annual "
                "ones include losses that a deductible hid. They are not what the insurer pays"
            )
            self.said.append(Diagnostic("whole-losses", text))
        about = (
            'A layer is written as its width, "xs", and the amount above which it pays each claim.'
        )
        if not layer:
            about += " Those below start at about the largest 1% and 0.1%; layer= sets others."
        with self.part("Layers", about):
            low, high = map(_round, ft.value_at_risk(self.fit, [0.01, 0.001], self.tail))
            layer = layer or [(high - low or low, low), (high, high)]
            annual = self.fit.rate is not None
            self.add(
                "layers",
                ft.reports.risk(
                    self.fit, [], self.tail, layer=layer, annual=annual, level=self.level
                ),
            )
        about = "The sum of a year's claims, taken as independent. At 0.005 is the 1-in-200 year."
        with self.part("The total of a year", about):
            wanted = ft.reports.total(
                self.fit, (0.1, 0.005), self.tail, dispersion=dispersion, level=self.level
            )
            found = self.add("total", wanted)
            if dispersion is None and (seen := seen_dispersion(self.fit.dist) or 0) > 1.5:
                text = (
                    "the number of claims varies more from year to year than the Poisson count "
                    f"that the total takes. If that is no trend, pass dispersion={seen:.2g} or more"
                )
                self.said.append(Diagnostic("dispersion", text, "dispersion"))
            self.headlines.append(("The mean total of a year", _figure(found, "mean", None)))
            words = "The total that 1 year in 200 passes"
            self.headlines.append((words, _figure(found, "value_at_risk", 0.005)))

    def checks(self, label: str | None) -> None:
        about = "The dots should follow the line, and in the tail stay near its band."
        with self.part("How well the distribution fits", about):
            side, both = "left" if self.tail == "low" else self.tail, (self.fit, self.given)
            tails = "The chance of passing each level, fitted and seen."
            self.page.append(
                [
                    _picture(tails, ft.plot.tails, *both, side, level=self.level, label=label),
                    _picture(
                        "The data's quantiles against the fit's.", ft.plot.qq, *both, label=label
                    ),
                    _picture(
                        "The fitted density over the data's.", ft.plot.density, *both, label=label
                    ),
                ]
            )


def page(
    x: Any,
    kind: Kind | None = None,
    tail: TailName = None,
    *,
    rate: float | None = None,
    lower: float | None = None,
    layer: Sequence[tuple[float, float]] = (),
    dispersion: float | None = None,
    level: float = 0.95,
    independent: bool = False,
    timezone: str | None = None,
    title: str = "",
    call: str = "",
    reword: Callable[[str], str] = str,
) -> Report:
    """One page on a series, by "auto". Its `save` writes it as an HTML file that works offline.

    Args:
        x: A series, best with its dates; or what `reports.read` gives.
        kind: "returns" get the next period and a backtest, "levels" get return levels, and
            "claims" get layers and the annual total. By default it follows the data, and says how.
        rate, lower, independent, timezone: As for `fit` and `forecast`.
        tail, layer, dispersion, level: As for `risk` and `total`.
        call: What to show as the call that makes the page again. By default this one.
        reword: What to do to each warning and remark. The command turns keywords into its flags.

    Returns:
        The report of `fasttail report`.

    Examples:
        >>> import fasttail as ft
        >>> report = ft.reports.page(ft.GPD(0.2).rvs(500, random_state=0), "claims", rate=50)
        >>> report.save("claims.html")
        >>> list(report.to_dict())[:2]
        ['kind', 'headlines']
    """
    if kind not in (*KINDS, None):
        raise ValueError(f'kind must be "returns", "levels" or "claims", not {kind!r}')
    checked_level(level)
    if np.shape(layer)[1:] != (2,) and len(layer):
        raise ValueError(
            "layer must be a list of pairs of a limit and an attachment, as in [(50, 20)]"
        )
    if len(layer) and kind not in ("claims", None):
        raise ValueError('only kind="claims" has layers; drop one of the two')
    extremes = isinstance(x, Extremes)
    data = Series(x.values, name=x.name) if extremes else Series.of(x)
    with collected() as found:
        how: dict[str, Any] = {"rate": rate, "lower": lower, "independent": independent}
        fit = ft.fit(x if extremes else data, "auto", nan_policy="omit", **how)
    kind, why = (kind, "that was asked") if kind else _kind_of(data, fit, bool(layer))
    if not why:
        why = "they change sign as if at random"
        text = (
            "the values may be returns, as this page takes them, or levels, whose tail is the "
            'other; pass kind="returns" or kind="levels"'
        )
        found += [] if tail else [Diagnostic("which-kind", text, "kind")]
    if kind == "returns":
        losses = _LOSSES.search(str(data.name)) and not _GAINS.search(str(data.name))
        tail = "left" if tail == "low" else tail or ("right" if losses else "left")
    elif not extremes:
        tail = tail or "right"
    writer = _Writer(x, data, fit, tail, level)
    writer.any_value()
    if kind == "returns":
        writer.returns(timezone)
    elif kind == "levels":
        writer.levels(rate)
    else:
        writer.claims(layer, dispersion)
    writer.checks("return" if kind == "returns" else None)

    if not call:
        given: dict[str, Any] = {
            "rate": rate,
            "lower": lower,
            "layer": list(layer),
            "dispersion": dispersion,
        }
        given |= {"level": level, "independent": independent, "timezone": timezone}
        named = "".join(
            f", {name}={value!r}" for name, value in given.items() if value not in (None, [])
        )
        call = f'ft.reports.page(x, {kind!r}, {tail!r}{named}).save("report.html")'
    said = tuple(dict.fromkeys([*data.diagnostics, *found, *fit.diagnostics, *writer.said]))
    warnings = list(dict.fromkeys(each.text for each in warnings_among(said)))
    assumed = assumed_of(fit)._replace(tail=tail or tail_info_of(fit.dist).name)
    title = title or f"The tail of {data.description or data.name or 'a series'}"
    top: Page = [
        [Title(title, 1), Text(_about_values(assumed.to_dict()))],
        [Table(["figure", f"estimate ({100 * level:g}% interval)"], writer.headlines)],
    ]
    notes = [each.text for each in said if each.severity == "note"]
    taken = f"The values are taken as {kind}, because {why}; kind= overrides that."
    assumptions: Page = [
        [Title("What was assumed"), Text(taken, wrap=fill), *assumed.section(), *map(Text, notes)]
    ]
    doubts = [Text(text[0].upper() + text[1:] + ".", "warning") for text in warnings]
    last: Section = [
        Title("To make this page again"),
        Text(f"With fasttail {ft.__version__}:"),
        Text(call, "code"),
    ]
    whole: Page = [
        *top,
        [Title("Warnings"), *(doubts or [Text("None.")])],
        *assumptions,
        *writer.page,
        last,
    ]
    figures: dict[str, Any] = {
        "kind": kind,
        "headlines": dict(writer.headlines),
        "assumptions": assumed.to_dict(),
    }
    figures |= {name: each.to_dict() for name, each in writer.reports.items()}
    return Report(
        Lazy.of(said),
        fit.converged,
        [fit],
        figures | {"warnings": warnings},
        [*top, *assumptions],
        title,
        _tidied(whole, reword, set(str(assumed).splitlines())),
    )


def _tidied(whole: Page, reword: Callable[[str], str], once: set[str]) -> Page:
    """The reports each say what was assumed, which a page says once."""
    seen = set[str]()

    def parts(section: Section) -> Iterator[Text | Table | Title | Picture]:
        for part in section:
            if isinstance(part, Table):
                yield Table(part.header, [[*map(_in_full, row)] for row in part.rows])
            elif not isinstance(part, Text) or part.style == "code":
                yield part
            elif part.words.startswith("intervals allow for dependence"):
                yield Text(reword(_DEPENDENT))
            elif part.words not in seen:
                seen.update({part.words} & once)
                yield part._replace(words=reword(part.words))

    return [list(parts(section)) for section in whole]
