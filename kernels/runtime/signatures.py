"""Annotations that serve mypy and fix each kernel's one compiled signature."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, get_args, get_origin

import numpy as np
from numba.core import types
from numpy.typing import NDArray

Floats = Annotated[NDArray[np.float64], types.float64[::1]]
Ints = Annotated[NDArray[np.int64], types.int64[::1]]
Matrix = Annotated[NDArray[np.float64], types.float64[:, ::1]]
IntMatrix = Annotated[NDArray[np.int64], types.int64[:, ::1]]
#: Positions within a block.
Positions = Annotated[NDArray[np.int32], types.int32[::1]]
#: Observations or weights. They may be the user's own array, so the compiler forbids writing.
Data = Annotated[NDArray[np.float64], types.Array(types.float64, 1, "C", readonly=True)]

_SCALARS = {float: types.float64, int: types.int64, bool: types.boolean, None: types.void}


def numba_type(annotation: Any) -> Any:
    if get_origin(annotation) is Annotated:
        return annotation.__metadata__[0]
    if get_origin(annotation) is tuple:
        return types.Tuple([numba_type(item) for item in get_args(annotation)])
    if annotation in _SCALARS:
        return _SCALARS[annotation]
    fields = [numba_type(field) for field in annotation.__annotations__.values()]
    return types.BaseTuple.from_types(fields, annotation)


def signature_of(function: Callable[..., Any]) -> Any:
    declared = inspect.signature(function)
    arguments = [numba_type(p.annotation) for p in declared.parameters.values()]
    return numba_type(declared.return_annotation)(*arguments)
