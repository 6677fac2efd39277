"""The flags of each command, and their help."""

import argparse
import importlib
import math
from pathlib import Path

from fasttail.api.forecast import PATHS
from fasttail.core.forecasting.windows import VOLATILITIES
from fasttail.core.models.options import DEFAULT_MODEL
from fasttail.core.volatility.garch import RISKMETRICS_DECAY
from fasttail.edge.prices.pairs import LABELS, RETURN_KINDS, SIDES, SUSPECTS
from fasttail.edge.readers.read_options import CHOICES, TIME_FORMATS
from fasttail.reports.tables import LEVELS
from fasttail.reports.whole import KINDS
from fasttail.times.durations import period_of


def _numbers(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


def _output_path(text: str) -> Path:
    """Checked before any long work."""
    path = Path(text)
    if not path.parent.is_dir() or path.is_dir():
        raise argparse.ArgumentTypeError(f"{text!r} is not a file name in an existing folder")
    return path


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


def _number_or_column(text: str) -> float | str:
    try:
        number = float(text)
    except ValueError:
        return text
    return number if math.isfinite(number) else text


def _length(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _threshold(text: str) -> float | str:
    return text if text == "auto" else float(text)


def _names(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _parameters(text: str) -> list[str]:
    if not {*_names(text)} <= {"loc", "scale", "shape"}:
        raise argparse.ArgumentTypeError(f"name any of loc, scale and shape, not {text!r}")
    return _names(text)


def _plot_path(text: str) -> Path:
    """Checked with the arguments, so that a mistake does not cost a long fit."""
    try:
        importlib.import_module("fasttail.plot.canvas").check_target(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return Path(text)


def _add_price(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("prices and times").add_argument
    add("--prices", action="store_true", help="the column holds prices: use their returns")
    add("--returns", choices=RETURN_KINDS, help="with --prices; default: log")
    add(
        "--every",
        metavar="INTERVAL",
        help="with --prices: the last price of each 5min, 1h, 1d, ...",
    )
    add(
        "--label",
        choices=LABELS,
        help="with --every: time a return by its last price (default), or its interval's end",
    )
    add(
        "--closed",
        choices=SIDES,
        help="with --every: the end that an interval includes; default: left for trades that are "
        "stamped in whole seconds, and otherwise right",
    )
    add(
        "--no-overnight",
        action="store_true",
        help="with --prices: leave out returns between sessions, or between local dates",
    )
    add("--session", metavar="HOURS", help="use only these local hours, such as 09:30-16:00")
    add(
        "--timezone",
        metavar="ZONE",
        help="the exchange's, such as America/New_York; stamps with no zone are then taken as UTC",
    )
    add(
        "--suspects",
        choices=SUSPECTS,
        help="with --prices: what to do about likely splits and bad prints; default: warn",
    )
    add("--tick", type=float, metavar="SIZE", help="the step that the column is rounded to")


def _add_source(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("data").add_argument
    add(
        "file",
        nargs="*",
        metavar="FILE",
        help="text, Parquet, Arrow, JSON lines, .npy or .xlsx, packed or not, or - for standard "
        "input; several, a pattern or a folder are one series",
    )
    add("--example", action="store_true", help="use the S&P 500's daily closes, 1999-2018")
    add("--column", metavar="NAME", help="its name or position; needed if several are numeric")
    add("--where", action="append", metavar="COLUMN=VALUE", help="use only such rows; repeatable")
    add("--by", metavar="COLUMN", help="do it all for each label in this column")
    add("--missing", action="append", metavar="CODE", help="stands for no value; repeatable")
    _add_price(parser)
    add = parser.add_argument_group("if the file is ambiguous").add_argument
    add("--header-line", type=int, metavar="N", help="that of the columns' names, or 0 for none")
    add("--first-line", type=int, metavar="N", help="of the data")
    add("--last-line", type=int, metavar="N", help="of the data")
    add("--totals", choices=CHOICES["totals"], help="rows that sum up others; default: drop")
    add(
        "--time-column",
        metavar="NAME,...",
        help="the column of time stamps; several, such as year,month,day; or none",
    )
    add(
        "--time-format",
        metavar="FORM",
        help=f"strftime codes such as %%d/%%m/%%Y, or for numbers: {', '.join(TIME_FORMATS)}",
    )
    add("--delimiter", metavar="CHAR", help="a character, or tab, space or none")
    add("--decimal", choices=CHOICES["decimal"], metavar="MARK", help="the decimal mark: . or ,")
    add("--dates", choices=CHOICES["dates"], help="whether the day or the month comes first")
    add("--order", choices=CHOICES["order"], help="whatever the time stamps say")
    add("--one-series", action="store_true", help="whatever the labels suggest")
    add("--sheet", metavar="NAME", help="of a workbook")
    add("--member", metavar="NAME", help="of a zip archive")
    add("--table", type=int, metavar="N", help="of several in one file; default: the first")
    add("--encoding", metavar="NAME", help="such as cp1251; only names depend on it")


def _add_weights(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--weights", metavar="COLUMN", help="how many times each value counts")


def _add_claim(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("limits and deductibles").add_argument
    add(
        "--limit",
        type=_number_or_column,
        metavar="X|COLUMN",
        help="a policy limit: values that reach it are censored there",
    )
    add("--censored", metavar="COLUMN", help="1 or true where the real value may be larger")
    add(
        "--below",
        metavar="COLUMN",
        help="1 or true where it may be smaller, as under a detection limit",
    )
    add(
        "--up-to",
        metavar="COLUMN",
        help="the end of a bin that starts at the value; empty if it is open",
    )
    add(
        "--lower",
        type=_number_or_column,
        metavar="X|COLUMN",
        help="a deductible: values below it were not recorded",
    )


def _add_covariates(parser: argparse.ArgumentParser, new: bool = False) -> None:
    add = parser.add_argument_group("covariates").add_argument
    add(
        "--covariates",
        type=lambda text: text.split(","),
        metavar="A,B,...",
        help="columns that the distribution depends on; the model is auto, or gev or gpd",
    )
    add(
        "--moving",
        type=_parameters,
        metavar="loc,scale,shape",
        help="the parameters that are linear in them; default: loc for gev, and scale for gpd",
    )
    if new:
        add(
            "--new",
            metavar="FILE",
            help="rows of covariates to give the figures at: text or Parquet",
        )


def _add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--model",
        default=DEFAULT_MODEL,
        metavar="NAME",
        help="auto, or a model's name; default: %(default)s",
    )
    parser.add_argument("--loc", type=float, metavar="X", help="fix the centre's location")
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")


def _add_fit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--shape-prior", type=_numbers, metavar="MEAN,SD", help="steady the shape of a GEV or GPD"
    )
    parser.add_argument(
        "--independent", action="store_true", help="intervals ignore the order of the values"
    )


def _add_tail(parser: argparse.ArgumentParser, default: list[float], low: bool = False) -> None:
    own = "; low is the left one in the data's own sign" if low else ""
    parser.add_argument(
        "--tail",
        choices=["left", "right", *(["low"] if low else [])],
        help=f"default: left if any value is negative{own}",
    )
    parser.add_argument(
        "--p",
        type=_numbers,
        default=default,
        metavar="P,...",
        help=f"tail probabilities; default: {','.join(map(str, default))}",
    )


def _add_rate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--rate", type=float, metavar="N", help="observations a year; default: from the dates"
    )


def _add_plot(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--plot",
        type=_plot_path,
        metavar="OUT.png",
        help="write diagnostic plots: .png, .svg or .pdf",
    )


def _add_extremes(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("extremes", "Fit these in place of all the values.")
    add = group.add_mutually_exclusive_group().add_argument
    add("--maxima", type=_length, metavar="BLOCK", help="of blocks such as 1Y; the model is gev")
    add(
        "--peaks",
        type=_threshold,
        metavar="X|auto",
        help="of the clusters above this loss; the model is auto",
    )
    group.add_argument(
        "--run",
        dest="cluster_run",
        type=_length,
        metavar="LENGTH",
        help="the longest step within a cluster, such as 3D; default: from the extremal index",
    )


def _add_next_period(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "the next period", "Any of these gives the risk of what comes after the data's last row."
    ).add_argument
    add("--horizon", type=int, metavar="N", help="of the total of so many periods; default: 1")
    add("--volatility", choices=[*VOLATILITIES, "none"], help="default: auto")
    add("--window", type=int, metavar="N", help="fit the latest N; default: all, up to 5,000")
    add(
        "--at",
        metavar="TIME,...",
        help="the time or date to forecast up to, or each coming period's; default: the next",
    )
    add("--paths", type=int, metavar="N", help=f"to simulate over a horizon; default: {PATHS:,}")


def _add_portfolio(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--portfolio",
        metavar="FILE",
        help="weights of the data's columns, or of the labels of --by: lines such as AAPL,0.25; "
        "prices then give simple returns",
    )


def _add_layers(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--layer",
        type=_layers,
        default=[],
        metavar="LxsA,...",
        help="give the expected loss to the layer of L above A",
    )
    add(
        "--dispersion",
        type=float,
        metavar="D",
        help="for a total: the variance of the number of losses over its mean; default: 1",
    )
    add("--level", type=float, default=0.95, help="of the intervals; default: %(default)s")


def add_fit_flags(parser: argparse.ArgumentParser) -> None:
    _add_source(parser)
    _add_weights(parser)
    _add_claim(parser)
    _add_model(parser)
    _add_fit(parser)
    _add_covariates(parser)
    _add_rate(parser)
    _add_plot(parser)
    parser.add_argument("--save", type=_output_path, metavar="FIT.json", help="save the fit")


def add_compare_flags(parser: argparse.ArgumentParser) -> None:
    _add_source(parser)
    _add_weights(parser)
    _add_claim(parser)
    parser.add_argument(
        "--models",
        type=_names,
        action="extend",
        metavar="A,B,...",
        help="names as for fit --model; default: six that suit the data",
    )
    parser.add_argument("--loc", type=float, metavar="X", help="fix the centre's location")
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")
    _add_covariates(parser)
    _add_rate(parser)
    _add_plot(parser)


def add_risk_flags(parser: argparse.ArgumentParser) -> None:
    _add_source(parser)
    _add_weights(parser)
    _add_claim(parser)
    _add_model(parser)
    _add_fit(parser)
    _add_tail(parser, [0.01, 0.001], low=True)
    add = parser.add_argument
    add("--fit", metavar="FIT.json", help="use a saved fit instead of data")
    add(
        "--loss",
        type=_numbers,
        default=[],
        metavar="X,...",
        help="give these losses' probabilities",
    )
    add(
        "--period",
        type=_periods,
        default=[],
        metavar="T,...",
        help="give return levels, for times such as 100Y or numbers of observations",
    )
    _add_rate(parser)
    _add_layers(parser)
    add(
        "--total",
        type=_periods,
        nargs="?",
        const=["1Y"],
        metavar="PERIOD",
        help="give the total of a period's losses, or of each --layer; default: 1Y",
    )
    add("--aggregate", type=_layers, metavar="LxsA", help="the total's limit and deductible")
    add("--bootstrap", type=int, metavar="N", help="use N resamples for the intervals")
    add("--block", type=_block, metavar="LENGTH", help="resample blocks: a length, or auto")
    add("--seed", type=int, default=0, help="of the bootstrap")
    _add_covariates(parser, new=True)
    _add_extremes(parser)
    _add_next_period(parser)
    _add_portfolio(parser)


def add_backtest_flags(parser: argparse.ArgumentParser) -> None:
    _add_source(parser)
    _add_model(parser)
    _add_tail(parser, [0.01])
    add = parser.add_argument
    add(
        "--window",
        type=int,
        default=1000,
        metavar="N",
        help="observations in each fit; default: %(default)s",
    )
    add(
        "--step",
        type=int,
        default=1,
        metavar="N",
        help="fit again after so many; default: %(default)s",
    )
    add("--horizon", type=int, default=1, metavar="N", help="forecast totals of so many periods")
    _add_portfolio(parser)
    add("--expanding", action="store_true", help="let the window grow")
    add(
        "--volatility",
        choices=list(VOLATILITIES),
        help="scale by a volatility forecast; auto also knows the time of day",
    )
    add("--decay", type=float, default=RISKMETRICS_DECAY, help="of the EWMA; default: %(default)s")
    add(
        "--plot",
        type=_output_path,
        metavar="OUT.png",
        help="save a plot of the backtest at the first P",
    )
    add(
        "--forecasts",
        type=_output_path,
        metavar="OUT.csv",
        help="save each forecast at the first P",
    )


def add_report_flags(parser: argparse.ArgumentParser) -> None:
    _add_source(parser)
    _add_weights(parser)
    _add_claim(parser)
    add = parser.add_argument
    add("--output", type=_output_path, required=True, metavar="OUT.html", help="the page to write")
    add("--kind", choices=KINDS, help="what the values are; by default it follows the data")
    add("--tail", choices=["left", "right", "low"], help="default: left for returns, else right")
    add("--title", default="", metavar="TEXT", help="of the page")
    _add_rate(parser)
    _add_layers(parser)
    add("--independent", action="store_true", help="intervals ignore the order of the values")
    add("--json", action="store_true", help="print all the figures as JSON")


def add_show_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="from fit --save, or Summary.save")
    parser.add_argument(
        "--quantiles", type=_numbers, default=LEVELS, metavar="P,...", help="their levels"
    )
    _add_model(parser)
