"""The public surface as plain data: names, signatures, attributes, flags, exit codes and keys.

With a release installed, ``python -m tests.released.surface tests/released/saved/surface-N.json``
records it. The command is observed from outside, by its help and its output.
"""

import contextlib
import dataclasses
import functools
import inspect
import io
import json
import re
import runpy
import sys
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import fasttail as ft

X = np.random.RandomState(0).standard_t(4, 400)
COMMANDS = ["fit", "compare", "risk", "backtest", "show"]
PROTOCOLS = ["__len__", "__iter__", "__getitem__", "__contains__"]
_DATA = "{folder}/x.csv"
_RISK = "--tail left --loss 3 --period 500 --json"
_BACKTEST = f"backtest {_DATA} --model t --window 300 --step 50 --tail left"
#: Command lines, with {folder} for that of `write_files`.
LINES = [
    "--version",
    "--help",
    f"fit {_DATA}",
    f"fit {_DATA} --json",
    f"compare {_DATA} --models t,gpd-normal-gpd,lognormal --json",
    f"risk {_DATA} {_RISK}",
    f"risk {_DATA} --model t --bootstrap 99 --block auto --seed 1 --level 0.8 {_RISK}",
    f"risk --fit {{folder}}/fit.json {_RISK}",
    f"{_BACKTEST} --json",
    f"{_BACKTEST} --volatility ewma --decay 0.9 --expanding --forecasts {{folder}}/out.csv",
    "show {folder}/fit.json --quantiles 0.01,0.99 --json",
    "show {folder}/summary.json --json",
    "show {folder}/unconverged.json",
    "risk --fit {folder}/unconverged.json",
    "",
    "fit",
    "unknown",
    f"fit {_DATA} --unknown",
    f"fit {_DATA} --model unknown",
    "fit {folder}/absent.csv",
    f"show {_DATA}",
    f"risk {_DATA} --p 0.99",
    f"backtest {_DATA} --window 400",
]


def parameters(function):
    """Each as [name, kind], and then the repr of its default if it has one."""
    return [
        [p.name, p.kind.name] + [repr(p.default)] * (p.default is not p.empty)
        for p in inspect.signature(function).parameters.values()
    ]


def keys(value, path=""):
    """The path of every key in nested dicts and lists."""
    if isinstance(value, list):
        return sorted({key for item in value for key in keys(item, path + "[]")})
    if not isinstance(value, dict):
        return []
    return sorted(p for k, v in value.items() for p in [f"{path}/{k}", *keys(v, f"{path}/{k}")])


def write_files(folder):
    (folder / "x.csv").write_text("\n".join(["x", *map(str, X.tolist())]) + "\n")
    ft.fit(X).save(folder / "fit.json")
    ft.Summary(X).save(folder / "summary.json")
    stopped = ft.fit(X, "t", start={"scale": 20, "shape": 50}, max_iterations=1)
    stopped.save(folder / "unconverged.json")


def command(line, folder=""):
    """The exit code and the output of ``python -m fasttail``, run in this process."""
    arguments, out = [word.format(folder=folder) for word in line.split()], io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["fasttail", *arguments]),
        mock.patch("gc.freeze"),  # the command tunes the collector, as if the process were its own
        mock.patch("gc.set_threshold"),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(io.StringIO()),
    ):
        try:
            runpy.run_module("fasttail", run_name="__main__")
        except SystemExit as stop:
            return stop.code or 0, out.getvalue()
    return 0, out.getvalue()


def outcome(line, folder):
    code, out = command(line, folder)
    found = {"exit": code, "keys": keys(json.loads(out)) if "--json" in line else []}
    if "--forecasts" in line:
        found["columns"] = (folder / "out.csv").read_text().splitlines()[0].split(",")
    return found


def flags(name):
    """By flag: its choices, or else whether it takes a value."""
    listed = re.findall(r"^  (?:-\w, )?(--[\w-]+)(?: (\S+))?", command(f"{name} --help")[1], re.M)
    return {flag: v[1:-1].split(",") if v.startswith("{") else bool(v) for flag, v in listed}


@functools.cache
def objects():
    """One of each public class, and of each other thing that a public function returns."""
    fit, normal, tail = ft.fit(X), ft.Normal(), ft.GPD(0.2, 1, 1.5)
    forecasts = ft.rolling(X, 300, "t", step=50)
    backtest, monitor = ft.backtest(forecasts, 0.05, "left"), ft.Monitor(300, "t", history=X[:300])
    shaped = "GPD Weibull Lognormal Gamma LogLogistic Frechet InverseGamma StudentT"
    found = [
        *(getattr(ft, name)(2.0) for name in shaped.split()),
        normal,
        fit.dist,
        ft.NIG(2, 1),
        ft.TransformedNormal(1, (-1.5, 1.5), (0.5, 0.6)),
        ft.Behrens(normal, right=tail),
        ft.fit(X, "pot").dist,
        ft.Frigessi(2, 1, 1, 0.5, 0.3, 1),
        ft.HybridPareto(0.3),
        fit,
        fit.tails["left"],
        ft.Summary(X),
        ft.compare(X, ["t", "gpd-normal-gpd", "lognormal"]),
        ft.fit_many({"a": X, "b": X[:3]}, "t"),
        ft.bootstrap(ft.fit(X, "t"), X, 19),
        ft.confidence_interval(fit)["loc"],
        forecasts,
        backtest,
        monitor,
    ]
    if hasattr(ft, "forecast"):  # from 0.2.0
        found += [
            ft.GEV(0.1),
            ft.block_maxima(X, 20),
            ft.forecast(X, model="t"),
            ft.rolling_many({"a": X}, 300, "t", step=50),
            ft.diebold_mariano(backtest, backtest),
            ft.fit(X, "auto").dist,
        ]
    named = {type(thing).__name__: thing for thing in found}
    return named | {"Backtest.kupiec": backtest.kupiec, "Monitor.update()": monitor.update(0.5)}


def public(thing):
    return [name for name in dir(thing) if not name.startswith("_") or name in PROTOCOLS]


def callables():
    """Functions, constructors that users call, and methods, by their path."""
    made_for_users = {"BatchResult", "Comparison", "Forecasts", "FitResult", "Backtest"}
    made_for_users |= {"Extremes", "Forecast", "Panel"}
    found = {
        name: getattr(ft, name)
        for name in ft.__all__
        if callable(getattr(ft, name)) and name not in {*made_for_users, "FitWarning"}
    }
    found |= {f"plot.{name}": getattr(ft.plot, name) for name in ft.plot.__all__}
    for owner, thing in objects().items():
        for name in public(thing):
            method = inspect.getattr_static(thing, name)
            if inspect.isfunction(method) and not name.startswith("_"):
                found[f"{owner}.{name}"] = getattr(thing, name)
    return found


def bases(cls):
    """Public ones, and those of the standard library."""
    return [
        base.__name__
        for base in cls.__mro__[1:-1]
        if base.__name__ in ft.__all__ or base.__module__ in ("builtins", "collections.abc")
    ]


def fields(thing):
    """In order, for what can be unpacked."""
    if isinstance(thing, tuple):
        return list(thing._fields)
    return [f.name for f in dataclasses.fields(thing)] if isinstance(thing, ft.Tail) else None


def frames():
    dated = pd.Series(X, pd.date_range("2020", periods=X.size))
    made = {
        "array": ft.rolling(X, 300, step=50),
        "pandas": ft.rolling(dated, 300, "t", step=50),
        "times": ft.rolling(X, 300, "t", step=50, times=dated.index.to_numpy()),
    }
    tables = {name: forecasts.to_frame(0.01, "left") for name, forecasts in made.items()}
    return {
        name: {"library": type(table).__module__.split(".")[0], "columns": list(table.columns)}
        for name, table in tables.items()
    }


def record(path):
    things, classes = objects(), [n for n in ft.__all__ if inspect.isclass(getattr(ft, n))]
    with tempfile.TemporaryDirectory() as name:
        write_files(Path(name))
        outcomes = {line: outcome(line, Path(name)) for line in LINES}
        scanned = [n for n in public(ft.scan(Path(name, "x.csv"))) if n == "notes"]
    surface = {
        "names": {"fasttail": ft.__all__, "plot": ft.plot.__all__, "scan": scanned},
        "signatures": {name: parameters(function) for name, function in callables().items()},
        "bases": {name: bases(getattr(ft, name)) for name in classes},
        "attributes": {name: public(thing) for name, thing in things.items()},
        "fields": {name: fields(thing) for name, thing in things.items() if fields(thing)},
        "to_dict": {n: keys(t.to_dict()) for n, t in things.items() if hasattr(t, "to_dict")},
        "to_frame": frames(),
        "flags": {name: flags(name) for name in COMMANDS},
        "outcomes": outcomes,
    }
    sections = [
        f'"{section}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        + "\n}"
        for section, entries in surface.items()
    ]
    path.write_text("{\n" + ",\n".join(sections) + "\n}\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ft.FitWarning)
    record(Path(sys.argv[1]))
