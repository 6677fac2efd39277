"""A monitor and a summary of every kind, with what each goes on to give.

With a release installed, ``python -m tests.released.monitors tests/released/saved/N`` saves them.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import fasttail as ft

from . import files

SEEN, WINDOW = 130, 120
_draw = np.random.RandomState(1)
_X = 0.01 * _draw.standard_t(5, 150) * np.exp(np.sin(np.arange(150) / 9) / 2)
_SCALES = 0.01 * np.exp(np.sin(np.arange(150) / 9) / 2)
_HOURS = pd.date_range("2024-02-20", periods=24 * 40, freq="h")
_BARS = _HOURS[(_HOURS.hour >= 10) & (_HOURS.hour <= 16) & (_HOURS.day_of_week < 5)][:150]
SERIES = {
    "plain": _X,
    "losses": np.abs(_X),
    "daily": pd.Series(_X, pd.bdate_range("2024", periods=150)),
    "naive": pd.Series(_X, _BARS),
    "zoned": pd.Series(_X, _BARS.tz_localize("America/New_York")),
    "offset": pd.Series(_X, _BARS.tz_localize("+05:30")),
}
#: By name: the series, the model and the options.
MONITORS = {
    "default": ("plain", "gpd-normal-gpd", {"step": 4}),
    "waiting": ("plain", "t", {"window": 140}),
    "expanding": ("plain", "t", {"expanding": True, "step": 7}),
    "ewma": ("plain", "t", {"volatility": "ewma", "decay": 0.9}),
    "garch": ("daily", "nig", {"volatility": "garch", "step": 5}),
    "own-volatility": ("plain", "t", {"volatility": _SCALES[:WINDOW]}),
    "rounded": ("plain", "t", {"resolution": 1e-3, "nan_policy": "omit"}),
    "one-tail": ("losses", "weibull", {"loc": -1e-3, "step": 50}),
    "options": ("plain", "pot", {"tail_fraction": 0.2, "bounds": {"left_shape": (0, 1)}}),
    "pooled": ("plain", "auto", {"step": 50}),
    "naive": ("naive", "t", {"volatility": "auto", "step": 9}),
    "zoned": ("zoned", "t", {"volatility": "auto", "step": 9, "session": "10:00-16:00"}),
    "converted": ("naive", "t", {"volatility": "auto", "step": 9, "timezone": "Asia/Tokyo"}),
    "offset": ("offset", "t", {"volatility": "auto", "step": 9}),
}


def _feed(monitor, name, rows):
    own = _SCALES[rows] if name == "own-volatility" else None
    found = monitor.update_many(SERIES[MONITORS[name][0]][rows], own)
    return np.array(found).tolist()


def monitor_of(name):
    series, model, options = MONITORS[name]
    monitor = ft.Monitor(
        model=model, history=SERIES[series][:WINDOW], **{"window": WINDOW} | options
    )
    _feed(monitor, name, slice(WINDOW, SEEN))
    return monitor


def later_figures(monitor, name):
    probabilities = _feed(monitor, name, slice(SEEN, None))
    coming = monitor.forecast(volatility=0.01 if name == "own-volatility" else None)
    return {
        "probabilities": probabilities,
        "value_at_risk": float(coming.value_at_risk(0.01)),
        "time": coming.time and coming.time.isoformat(),
    }


def record(folder):
    expected = {}
    for name in MONITORS:
        monitor = monitor_of(name)
        monitor.save(folder / f"monitor-{name}.json")
        expected[f"monitor-{name}"] = later_figures(monitor, name)
    for name, make in files.SUMMARIES.items():
        make().save(folder / f"{name}.json")
        expected[name] = files.figures_of_summary(make())
    for name in expected:  # the checksum does not cover the layout
        path = folder / f"{name}.json"
        path.write_text(json.dumps(json.loads(path.read_text()), separators=(",", ":")) + "\n")
    rows = (json.dumps({k: v}, separators=(",", ":"))[1:-1] for k, v in expected.items())
    (folder / "expected.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ft.FitWarning)
    record(Path(sys.argv[1]))
