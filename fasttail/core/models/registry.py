"""The models that `fit` knows by name."""

import functools
from collections.abc import Callable

from fasttail.core.distributions.families import FAMILIES
from fasttail.core.models.frigessi import frigessi_model
from fasttail.core.models.gev import gev_model
from fasttail.core.models.mixtures import MixtureModel, PositiveMixtureModel
from fasttail.core.models.model import Model
from fasttail.core.models.nig import nig_model
from fasttail.core.models.options import DEFAULT_MODEL
from fasttail.core.models.spliced import spliced_model
from fasttail.core.models.structure import Structure
from fasttail.core.models.transformed import transformed_model

# How a name starts, and the function that makes its model, if it exists.
_NAMED: dict[str, Callable[[str], Model | None]] = {
    "transformed-normal": transformed_model,
    "nig": nig_model,
    "gev": gev_model,
    "pot": spliced_model,
    "behrens": spliced_model,
    "frigessi": frigessi_model,
    "hybrid-pareto": spliced_model,
}


@functools.lru_cache(maxsize=128)
def _find(name: str) -> Model | None:
    for start, make in _NAMED.items():
        if name == start or name.startswith(start + "-"):
            return make(name)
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
