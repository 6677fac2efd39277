"""What each command loads, and the calls of the public interface that make its report."""

import argparse
import atexit
import functools
import re
import shlex
import shutil
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import fasttail as ft
from fasttail.api.extremes import covariates_of
from fasttail.api.forecast import PATHS
from fasttail.cli.flags import (
    add_backtest_flags,
    add_compare_flags,
    add_fit_flags,
    add_report_flags,
    add_risk_flags,
    add_show_flags,
)
from fasttail.cli.output import as_flags
from fasttail.core.models.options import DEFAULT_MODEL
from fasttail.edge.readers.new_rows import read_new_rows
from fasttail.edge.readers.weights_file import read_weights
from fasttail.reports.data import EXAMPLE
from fasttail.reports.report import Report, joined
from fasttail.util.diagnostics import collected, failure, note, prefixed, warn
from fasttail.util.system import replacing

#: The flags that `reports.read` takes by the same name.
_READ = """column where missing time_column time_format delimiter decimal dates order one_series
    header_line first_line last_line totals
    sheet member table encoding returns every label closed session timezone suspects tick weights
    limit censored below up_to by covariates"""
_CLAIMS = ("limit", "censored", "below", "up_to", "lower")
_NEXT_PERIOD = ("horizon", "volatility", "at", "window", "paths", "portfolio")
_AVERAGE_PERIOD = (
    "fit",
    "bootstrap",
    "block",
    "period",
    "layer",
    "rate",
    "maxima",
    "peaks",
    "total",
)

Flags = argparse.Namespace
#: A report, and by flag what writes a file of it.
Output = tuple[Report, dict[str, Callable[[Path], object]]]


def _as_file(name: str) -> Path:
    """Standard input and pipes are copied to a temporary file, which can be read twice."""
    if name != "-" and not (Path(name).is_fifo() or name == "/dev/stdin"):
        return Path(name)
    folder = tempfile.mkdtemp(prefix="fasttail-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with (
        open(Path(folder, "input"), "wb") as copy,
        open(sys.stdin.fileno() if name == "-" else name, "rb", closefd=name != "-") as pipe,
    ):
        shutil.copyfileobj(pipe, copy)
    return Path(folder, "input")


def _given(flags: Flags, names: Sequence[str]) -> list[str]:
    return [name for name in names if vars(flags).get(name) not in (None, [])]


def _read(flags: Flags, needs: Literal["values", "order", "times"], stream: bool = False) -> Any:
    if flags.example == bool(flags.file):
        raise ValueError("give either a FILE or --example")
    lower, files = (
        vars(flags).get("lower"),
        EXAMPLE if flags.example else [*map(_as_file, flags.file)],
    )
    given = {name: vars(flags)[name] for name in _given(flags, _READ.split())}
    read = functools.partial(
        ft.reports.read,
        files,
        prices=flags.prices or flags.example,
        overnight=not flags.no_overnight,
        lower=lower if isinstance(lower, str) else None,
        needs=needs,
        stream=stream,
        name="standard input" if flags.file == ["-"] else None,
    )
    return _read_assets(read, given, flags) if vars(flags).get("portfolio") else read(**given)


class _Portfolio(NamedTuple):
    assets: dict[str, Any]
    weights: Any
    description: str
    #: Whether they are simple returns.
    compound: bool


def _read_assets(read: Callable[..., Any], given: dict[str, Any], flags: Flags) -> _Portfolio:
    if flags.tick or (flags.column and not flags.by):
        raise ValueError(
            "--portfolio names the columns, and takes no --tick; drop --column or --tick"
        )
    names, weights = read_weights(_as_file(flags.portfolio))
    kind = flags.returns or ("simple" if flags.prices or flags.example else None)
    given = given | {"returns": kind}
    groups = read(**given) if flags.by else None
    if groups and (unknown := [name for name in names if name not in groups]):
        raise ValueError(f"the weights name {unknown[0]!r}, which is no label of --by; check it")
    assets = {}
    for name in names:
        with collected() as found:
            assets[name] = groups[name] if groups else read(column=name, **given)
        warn(*(prefixed(f"{name}: ", each) for each in found))
    what = f"{kind} returns".replace("difference returns", "differences") if kind else "values"
    description = (
        f"the {what} of {len(names):,} assets, weighted as in {Path(flags.portfolio).name!r}"
    )
    return _Portfolio(assets, weights, description, kind == "simple")


def _to_forecast(data: Any, flags: Flags) -> tuple[Any, dict[str, Any]]:
    """The series, and the arguments that say what they are."""
    if isinstance(data, _Portfolio):
        return data.assets, {
            "portfolio": data.weights,
            "compound": data.compound,
            "nan_policy": "omit",
        }
    return data, {"compound": flags.returns == "simple"}


def _saved(path: str) -> Any:
    if isinstance(saved := ft.load(path), ft.Monitor):
        raise ValueError(
            f"{path} is a saved monitor, not a fit or summary; open it in Python, with "
            "fasttail.load"
        )
    return saved


def _title(data: Any) -> str:
    return f"data: {data.description}"


def _one_lower(flags: Flags) -> float | None:
    return None if isinstance(flags.lower, str) else flags.lower


def _covariates(data: Any, flags: Flags) -> Any:
    """Those of maxima and peaks are the ones in their own rows."""
    if flags.moving and not flags.covariates:
        raise ValueError("--moving says which parameters follow the covariates; add --covariates")
    found = covariates_of(data) if isinstance(data, ft.Extremes) else data.covariates
    return dict.fromkeys(flags.moving, found) if flags.moving else found


def _fitted(data: Any, flags: Flags, model: str, rate: float | None) -> Any:
    shared = {name: vars(flags)[name] for name in ("loc", "shape_prior", "independent")}
    if flags.covariates or flags.moving:
        model = "auto" if model == DEFAULT_MODEL else model
        shared["covariates"] = _covariates(data, flags)
    return ft.fit(data, model, lower=_one_lower(flags), rate=rate, **shared)


def _plot(fits: Any, data: Any) -> Callable[[Path], object]:
    if isinstance(best := getattr(fits, "best", fits), ft.ConditionalFit):
        return lambda path: ft.plot.effects(best, path=path)
    return lambda path: ft.plot.diagnostics(fits, data, title=data.description, path=path)


def _fit(data: Any, flags: Flags) -> Output:
    result = _fitted(data, flags, flags.model, flags.rate)
    files = {"save": result.save, "plot": _plot(result, data)}
    return ft.reports.fit(result, title=_title(data)), files


def _compare(data: Any, flags: Flags) -> Output:
    covariates = _covariates(data, flags) if flags.covariates or flags.moving else None
    result = ft.compare(
        data,
        flags.models,
        covariates=covariates,
        loc=flags.loc,
        lower=_one_lower(flags),
        rate=flags.rate,
    )
    return ft.reports.compare(result, title=_title(data)), {"plot": _plot(result, data)}


def _show(saved: Any, flags: Flags) -> Output:
    result = ft.fit(saved, flags.model, loc=flags.loc) if isinstance(saved, ft.Summary) else saved
    return ft.reports.fit(result, flags.quantiles, title=f"saved in {flags.file}"), {}


def _load_risk(flags: Flags) -> Any:
    ahead, claims = _given(flags, _NEXT_PERIOD), _given(flags, _CLAIMS)
    resampled = _given(flags, ["bootstrap", "block"])
    if (flags.covariates or flags.new) and (ahead or resampled):
        raise ValueError("--covariates and --new go with neither --bootstrap nor a forecast")
    if flags.covariates and (flags.fit or not flags.new):
        raise ValueError("--covariates needs data, and the rows to give figures at; add --new FILE")
    if claims and (flags.fit or ahead):
        raise ValueError(
            "--limit, --censored, --below, --up-to and --lower go with neither --fit nor a forecast"
        )
    if (flags.independent or flags.shape_prior) and (flags.fit or ahead):
        raise ValueError("--independent and --shape-prior go with neither --fit nor a forecast")
    if ahead and (unsuited := _given(flags, _AVERAGE_PERIOD)):
        raise ValueError(f"--{unsuited[0]} is for an average period, and not the next; drop it")
    if _given(flags, ["aggregate", "dispersion"]) and not flags.total:
        raise ValueError("--aggregate and --dispersion are for a total; add --total")
    if flags.total and (flags.new or max(len(flags.total), len(flags.aggregate or ())) > 1):
        raise ValueError("--total takes one period and one --aggregate, and no covariates")
    if flags.cluster_run is not None and flags.peaks is None:
        raise ValueError("--run is for clusters; add --peaks")
    extremes = _given(flags, ["maxima", "peaks"])
    if extremes and (flags.fit or flags.weights or flags.block or claims):
        raise ValueError(
            "--maxima and --peaks need plain values; drop --fit, --weights, --block, --limit, "
            "--censored, --below, --up-to and --lower"
        )
    if ahead or extremes:
        return _read(flags, "times")
    if not flags.fit:
        return _read(flags, "order" if flags.block else "values", stream=not resampled)
    if flags.file or flags.example or resampled:
        raise ValueError(
            "--fit stands in for the data; drop FILE, --example, --bootstrap and --block"
        )
    return _saved(flags.fit)


def _next_period(data: Any, flags: Flags) -> Output:
    x, about = _to_forecast(data, flags)
    found = ft.forecast(
        x,
        flags.window,
        flags.model,
        volatility=None if flags.volatility == "none" else flags.volatility or "auto",
        horizon=flags.horizon,
        at=flags.at and flags.at.split(","),
        random_state=flags.seed,
        timezone=flags.timezone,
        loc=flags.loc,
        paths=PATHS if flags.paths is None else flags.paths,
        **about,
    )
    return ft.reports.forecast(found, flags.p, flags.tail, loss=flags.loss, title=_title(data)), {}


def _extremes(data: Any, flags: Flags) -> tuple[Any, str]:
    """With the model that suits them."""
    if flags.maxima is not None:
        found, model = ft.block_maxima(data, flags.maxima, tail=flags.tail, rate=flags.rate), "gev"
    else:
        above = None if flags.peaks == "auto" else flags.peaks
        found = ft.decluster(data, above, flags.cluster_run, tail=flags.tail, rate=flags.rate)
        model = "auto"
    warn(note("extremes", " ".join(repr(found).split()).removeprefix("<Extremes: ")[:-1]))
    return found, model if flags.model == DEFAULT_MODEL else flags.model


def _risk(data: Any, flags: Flags) -> Output:
    if _given(flags, _NEXT_PERIOD):
        return _next_period(data, flags)
    tail = flags.tail
    if _given(flags, ["maxima", "peaks"]):
        (data, model), tail = _extremes(data, flags), None
        basis = _fitted(data, flags, model, None)
    elif flags.fit:
        basis = ft.fit(data, flags.model, loc=flags.loc) if isinstance(data, ft.Summary) else data
        basis = basis if flags.rate is None else basis.with_rate(flags.rate)
    else:
        basis = _fitted(data, flags, flags.model, flags.rate)
    if _given(flags, ["bootstrap", "block"]):
        count = 499 if flags.bootstrap is None else flags.bootstrap
        basis = ft.bootstrap(basis, data, count, block=flags.block, random_state=flags.seed)
    wanted = {name: vars(flags)[name] for name in ("loss", "period", "layer", "level")}
    if isinstance(basis, ft.ConditionalFit) != bool(flags.new):
        raise ValueError(
            "--new FILE goes with a fit that has --covariates, and such a fit needs it"
        )
    if flags.new:
        new = read_new_rows(
            _as_file(flags.new), list(basis.assumptions["covariates"]), flags.decimal
        )
        return ft.reports.risk_by_row(
            basis, new, flags.p, tail, annual=flags.rate is not None, **wanted
        ), {}
    report = ft.reports.risk(basis, flags.p, tail, annual=flags.rate is not None, **wanted)
    for period in flags.total or ():
        terms = {name: vars(flags)[name] for name in ("loss", "layer", "dispersion", "level")}
        terms |= {"aggregate": flags.aggregate[0]} if flags.aggregate else {}
        report = joined(report, ft.reports.total(basis, flags.p, tail, period=period, **terms))
    return report, {}


def _settings(flags: Flags) -> dict[str, Any]:
    names = "window", "model", "step", "expanding", "volatility", "decay", "timezone", "loc"
    return {name: vars(flags)[name] for name in (*names, "horizon")}


def _inert(frame: Any) -> Any:
    """With an apostrophe before any text that a spreadsheet would run as a formula."""

    def as_text(text: str) -> str:
        formula = re.match(r"\s*[-+=@]|[\t\r]", text) and not re.fullmatch("[-+][0-9.]+", text)
        return f"'{text}" if formula else text

    texts = [column for column in frame if str(column.dtype) == "String"]
    safe = (c.replace({t: as_text(t) for t in c.drop_nulls().unique()}) for c in texts)
    return frame.with_columns(*safe).rename(as_text)


def _write_forecasts(forecasts: Any, flags: Flags, path: Path, by: str | None = None) -> None:
    frame = forecasts.to_frame(flags.p[0], flags.tail)
    with replacing(path) as temporary:
        _inert(frame.rename({frame.columns[0]: by}) if by else frame).write_csv(temporary)


def _roll_together(series: dict[str, Any], by: str, flags: Flags) -> dict[str, Any]:
    """On all threads, and into one file of forecasts."""
    panel = ft.rolling_many(series, compound=flags.returns == "simple", **_settings(flags))
    if flags.forecasts:
        _write_forecasts(panel, flags, flags.forecasts, by)
    failed = {key: failure(ValueError(text)) for key, text in panel.errors.items()}
    return {key: failed.get(key) or (data, panel[key]) for key, data in series.items()}


def _backtest(data: Any, flags: Flags) -> Output:
    alone = flags.portfolio or not flags.by
    if alone:
        x, about = _to_forecast(data, flags)
        data = data, ft.rolling(x, **about, **_settings(flags))
    data, forecasts = data
    report = ft.reports.backtest(forecasts, flags.p, flags.tail, title=_title(data))
    files: dict[str, Callable[[Path], object]] = {
        "plot": lambda path: ft.plot.backtest(report.results[0], path=path)
    }
    if alone:
        files["forecasts"] = functools.partial(_write_forecasts, forecasts, flags)
    return report, files


def _page(data: Any, flags: Flags) -> Output:
    names = "kind", "tail", "rate", "layer", "dispersion", "level", "independent", "timezone"
    report = ft.reports.page(
        data,
        lower=_one_lower(flags),
        call=shlex.join(["fasttail", *flags.arguments]),
        title=flags.title,
        reword=as_flags,
        **{name: vars(flags)[name] for name in names},
    )
    return report, {"output": report.save}


class Command(NamedTuple):
    help: str
    add_flags: Callable[[argparse.ArgumentParser], None]
    #: The data, or with --by their `Groups`.
    load: Callable[[Flags], Any]
    report: Callable[[Any, Flags], Output]
    #: With --by, any work on all the series at once. It gives what `report` is to take for each.
    together: Callable[[dict[str, Any], str, Flags], dict[str, Any]] | None = None


COMMANDS = {
    "report": Command(
        "Write one page with the figures, warnings and plots that suit the data.",
        add_report_flags,
        lambda flags: _read(flags, "order"),
        _page,
    ),
    "fit": Command(
        "Fit a distribution, and show its quantiles beside the data's.",
        add_fit_flags,
        lambda flags: _read(flags, "values", stream=True),
        _fit,
    ),
    "compare": Command(
        "Fit several models to the same data, and rank them.",
        add_compare_flags,
        lambda flags: _read(flags, "values", stream=True),
        _compare,
    ),
    "risk": Command(
        "Value at risk, expected shortfall and return levels, with confidence intervals.",
        add_risk_flags,
        _load_risk,
        _risk,
    ),
    "backtest": Command(
        "Forecast value at risk from rolling fits, and test how it held up.",
        add_backtest_flags,
        lambda flags: _read(flags, "times"),
        _backtest,
        _roll_together,
    ),
    "show": Command(
        "Show a saved fit and its quantiles, or fit a saved summary.",
        add_show_flags,
        lambda flags: _saved(flags.file),
        _show,
    ),
}
