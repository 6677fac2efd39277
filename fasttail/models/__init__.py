"""The models that `fit` knows by name."""

import functools
import importlib

from ..distributions.families import FAMILIES
from ..fitting.design import Model
from .mixture import MixtureModel
from .positive import PositiveMixtureModel
from .structure import Structure

DEFAULT_MODEL = "gpd-normal-gpd"

# How a name starts, and the module here whose ``model(name)`` makes it, if it exists.
_NAMED = {
    "transformed-normal": "transformed",
    "nig": "nig",
    "pot": "spliced",
    "behrens": "spliced",
    "frigessi": "frigessi",
    "hybrid-pareto": "spliced",
}


@functools.lru_cache(maxsize=128)
def _find(name: str) -> Model | None:
    for start, module in _NAMED.items():
        if name == start or name.startswith(start + "-"):
            model: Model | None = importlib.import_module(f"{__name__}.{module}").model(name)
            return model
    structure = Structure.parse(name)
    if structure is None:
        return None
    return (PositiveMixtureModel if structure.positive else MixtureModel)(name, structure)


def find_model(name: str) -> Model:
    model = _find(name.strip().lower()) if isinstance(name, str) else None
    if model is None:
        raise ValueError(
            f"unknown model {name!r}; use one of auto, {', '.join(_NAMED)}, or join "
            f"components from left "
            f"to right with hyphens, as in {DEFAULT_MODEL!r}, choosing from {', '.join(FAMILIES)}"
        )
    return model
