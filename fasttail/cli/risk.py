"""Value at risk, expected shortfall and return levels, with confidence intervals."""

import argparse
import functools
import textwrap
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from ..api.calendar import given_pace, set_pace
from ..api.fit import fit
from ..distributions.pace import Pace
from ..distributions.sides import Side, sides_of
from ..fitting.printing import LEAVES_OUT_BIAS, about_pace
from ..fitting.result import FitResult, disagreements, maximum_of
from ..readers.batch import Need
from ..risk import figures
from ..risk.intervals import Bootstrap, confidence_interval, method_of
from ..risk.layers import expected_layer_loss
from ..risk.recurrence import return_level, return_period
from ..risk.regions import Statistic
from ..risk.resampling import bootstrap
from ..util.periods import period_of
from ..util.spelling import as_flags
from ..util.tables import format_number, format_table
from . import ahead, extremes
from .claims import add_claim_arguments, has_claim_flags, load_claims
from .common import add_fit_arguments, add_model_arguments, add_tail_arguments, numbers, sample_of
from .dated import add_rate_argument, fit_dated
from .output import print_json, say_warnings
from .saved import fit_or_summary
from .source import add_source_arguments, add_weights_argument

#: A figure's name, where it is wanted, and the function of a distribution that gives it.
_Wanted = tuple[str, float | str, Statistic]


def _periods(text: str) -> list[float | str]:
    """Checked before any long work."""
    periods: list[float | str] = []
    for part in text.split(","):
        try:
            periods.append(float(part))
        except ValueError:
            try:
                period_of(part, "a period with a unit")
            except ValueError as error:
                raise argparse.ArgumentTypeError(str(error)) from None
            periods.append(part.strip())
    return periods


def _layers(text: str) -> list[tuple[float, float]]:
    try:
        parts = [part.lower().split("xs") for part in text.split(",")]
        return [(float(limit), float(attachment)) for limit, attachment in parts]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"write a layer as its limit, xs and its attachment, as in 50xs20, not {text!r}"
        ) from None


def _block(text: str) -> int | str:
    return text if text == "auto" else int(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source_arguments(parser)
    add_weights_argument(parser)
    add_claim_arguments(parser)
    add_model_arguments(parser)
    add_fit_arguments(parser)
    add_tail_arguments(parser, [0.01, 0.001])
    add = parser.add_argument
    add("--fit", metavar="FIT.json", help="use a saved fit instead of data")
    add(
        "--loss", type=numbers, default=[], metavar="X,...", help="give these losses' probabilities"
    )
    add(
        "--period",
        type=_periods,
        default=[],
        metavar="T,...",
        help="give return levels, for times such as 100Y or numbers of observations",
    )
    add_rate_argument(parser)
    add(
        "--layer",
        type=_layers,
        default=[],
        metavar="LxsA,...",
        help="give the expected loss to the layer of L above A",
    )
    add("--level", type=float, default=0.95, help="of the intervals; default: %(default)s")
    add("--bootstrap", type=int, metavar="N", help="use N resamples for the intervals")
    add("--block", type=_block, metavar="LENGTH", help="resample blocks: a length, or auto")
    add("--seed", type=int, default=0, help="of the bootstrap")
    extremes.add_arguments(parser)
    ahead.add_arguments(parser)


def _in_years(options: argparse.Namespace) -> bool:
    return options.rate is not None or any(isinstance(period, str) for period in options.period)


def _saved(options: argparse.Namespace) -> FitResult:
    saved = fit_or_summary(options.fit)
    result = saved if isinstance(saved, FitResult) else fit(saved, options.model, loc=options.loc)
    if options.rate is not None:
        set_pace(result.dist, given_pace(options.rate, result.model, result.n))
    return result


def _basis(options: argparse.Namespace) -> tuple[FitResult | Bootstrap, Side | None]:
    """If it is of maxima or peaks, also the tail of the data that they are from."""
    resampled = options.bootstrap is not None or options.block is not None
    count = 499 if options.bootstrap is None else options.bootstrap
    if extremes.is_wanted(options):
        result, found, side = extremes.fit_extremes(options)
        return bootstrap(
            result, found, count, random_state=options.seed
        ) if resampled else result, side
    if options.fit:
        if options.file or options.example or resampled:
            raise ValueError(
                "--fit stands in for the data; drop FILE, --example, --bootstrap and --block"
            )
        return _saved(options), None
    need = Need.ORDER if options.block else Need.NOTHING
    source, terms = load_claims(options, need, stream=not resampled)
    result = fit_dated(options, source, sample_of(source, options.independent, **terms))
    if not resampled:
        return result, None
    return bootstrap(
        result,
        source.values,
        count,
        block=options.block,
        random_state=options.seed,
        weights=source.weights,
        resolution=source.resolution,
        **terms,
    ), None


def _wanted(options: argparse.Namespace, side: Side) -> Iterator[_Wanted]:
    def each(figure: Callable[..., float], argument: str) -> Iterator[_Wanted]:
        for value in vars(options)[argument]:
            yield figure.__name__, value, functools.partial(figure, **{argument: value}, tail=side)

    yield from each(figures.value_at_risk, "p")
    yield from each(figures.expected_shortfall, "p")
    yield from each(figures.exceedance_probability, "loss")
    yield from each(return_level, "period")
    in_years = _in_years(options)
    for _, loss, statistic in each(return_period, "loss") if in_years else ():
        yield "return_period_in_years", loss, statistic
    for limit, attachment in options.layer:
        at = f"{limit:g}xs{attachment:g}"
        layer = functools.partial(
            expected_layer_loss, attachment=attachment, limit=limit, tail=side
        )
        yield "expected_layer_loss", at, layer
        if in_years:
            yield "expected_layer_loss_a_year", at, functools.partial(layer, period="1Y")


def run(options: argparse.Namespace) -> int:
    if has_claim_flags(options) and (options.fit or ahead.is_wanted(options)):
        raise ValueError(
            "--limit, --censored, --below, --up-to and --lower go with neither --fit nor a forecast"
        )
    if (options.independent or options.shape_prior) and (options.fit or ahead.is_wanted(options)):
        raise ValueError("--independent and --shape-prior go with neither --fit nor a forecast")
    if ahead.is_wanted(options):
        return ahead.run(options)
    rows: list[dict[str, Any]] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        basis, origin = _basis(options)
        result = basis.fit if isinstance(basis, Bootstrap) else basis
        side = "right" if origin else figures.loss_side(result.dist, options.tail)
        for name, at, statistic in _wanted(options, side):
            interval = confidence_interval(basis, statistic, options.level)
            rows.append({"figure": name, "at": at, **interval._asdict()})
    doubts = list(dict.fromkeys([*result.warnings, *(str(warning.message) for warning in caught)]))
    doubts += disagreements(result, side)
    side, pace = origin or side, sides_of(result.dist).pace() if _in_years(options) else Pace()
    pooled, method = maximum_of(result) is None, method_of(basis)
    if options.json:
        about = {
            "tail": side,
            "level": options.level,
            "method": method,
            "includes_model_bias": pooled,
            "rate": pace.rate,
            "figures": rows,
            "warnings": doubts,
        }
        print_json(result.to_dict() | about)
    else:
        print(
            f"{result.model}, {side} tail, losses positive; {100 * options.level:g}% "
            f"intervals by the {method}\n" + (about_pace(pace) + "\n") * bool(pace.rate)
        )
        lines = [
            [
                name.replace("_", " "),
                *(v if isinstance(v, str) else format_number(v, 4) for v in rest),
            ]
            for name, *rest in map(dict.values, rows)
        ]
        print(format_table(["figure", "at", "estimate", "low", "high"], lines))
        if result.dependence and basis is result:
            print("\n" + textwrap.fill(as_flags(result.dependence), 96))
        if not pooled:
            print("\n" + textwrap.fill(as_flags(LEAVES_OUT_BIAS), 96))
    say_warnings(doubts)
    return 0 if result.converged else 1
