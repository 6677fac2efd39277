"""The three price series of the financial part, and the fits of Section 5.2."""

import importlib.util
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import fasttail as ft
from fasttail.edge.readers.layout import Request
from fasttail.edge.readers.read_options import ReadOptions
from fasttail.edge.readers.rows import Need
from fasttail.edge.readers.whole_file import read_series
from fasttail.util.arrays import Array

from .models import FINANCIAL_EPS, MODELS
from .printed import TRANSFORMED

# A name, the data set in the package arch, and its column.
_STAND_INS = (("NASDAQ", "nasdaq", "Close"), ("S&P 500", "sp500", "Close"), ("WTI", "wti", None))


@dataclass(frozen=True)
class Market:
    name: str
    #: Log returns less their mean.
    returns: Array
    #: When each return ended, if the file says.
    times: NDArray[np.datetime64] | None
    fits: dict[str, ft.FitResult]
    errors: dict[str, str]


def _market(name: str, path: Path, column: str | None) -> Market:
    try:
        prices = read_series(path, ReadOptions(column=column), Request(Need.TIMES, prices=True))
        returns = ft.returns(prices.values)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    returns = returns - returns.mean()
    fits, errors = {}, {}
    for model in (*MODELS, "nig", "normal"):
        eps = FINANCIAL_EPS if model == TRANSFORMED else None
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ft.FitWarning)  # the tables list them
                fits[model] = ft.fit(returns, model, loc=None if model == "nig" else 0.0, eps=eps)
        except ValueError as error:
            errors[model] = str(error)
    if "normal" in errors:
        raise ValueError(f"{path}: its returns cannot be fitted: {errors['normal']}")
    times = prices.timestamps.local[1:].view("datetime64[ns]") if prices.timestamps else None
    return Market(name, returns, times, fits, errors)


def from_files(paths: Sequence[Path], column: str | None) -> list[Market]:
    return [_market(path.name.partition(".")[0] or path.name, path, column) for path in paths]


def stand_ins() -> list[Market]:
    package = importlib.util.find_spec("arch")  # only its files are needed, and it imports slowly
    if package is None or package.origin is None:
        raise ValueError(
            "the stand-in series come with the package arch; run pip install arch, or give three "
            "price files with --prices"
        )
    folder = Path(package.origin).parent / "data"
    return [
        _market(name, folder / key / f"{key}.csv.gz", column) for name, key, column in _STAND_INS
    ]
