"""Profile likelihood intervals of many GEV fits: the climb of `regions.py`, in step on arrays.

Points have a row for each fit, and are in the coordinates of `Region`.
"""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fasttail.core.batch.gev_arrays import GEVArrays
from fasttail.core.batch.gev_fits import THREADED_FROM, GEVFits
from fasttail.core.batch.stack_fits import in_slices
from fasttail.core.distributions.tail_info import TailInfo
from fasttail.core.intervals.regions import ACROSS, ANGLE, DIFFERENCE, MATCHED, MOST_CLIMBS
from fasttail.util.arrays import Array, Rows
from fasttail_kernels.fitting.maxima import COV, to_boundaries
from fasttail_kernels.fitting.stack import UNIT
from fasttail_kernels.models.gev import GREATEST_SHAPE, LEAST_SHAPE, LOC, SCALE, SHAPE

#: From the distributions of some rows, and those rows, to a row of values for each figure.
ArrayFigures = Callable[[GEVArrays, Rows], Array]
#: So many stay in the cache.
_AT_ONCE = 4096
_dots = functools.partial(np.einsum, "ij,ij->i")
_products = functools.partial(np.einsum, "ijk,ik->ij")


def _directions(vectors: Array) -> Array:
    """NaN for one that is zero or not finite."""
    return np.asarray(vectors / np.sqrt(_dots(vectors, vectors))[:, None])


def _long_run_shifts(fits: GEVFits, rows: Rows) -> Array:
    """As `Region`'s, for each row."""
    dists, p, unit = fits.dists(rows, TailInfo("right")), MATCHED[:, None], fits.table[rows, UNIT]
    here, (low, median, high) = dists.ppf(p), dists.ppf([[0.25], [0.5], [0.75]])
    wanted = np.array([(dists.ppf(p + 0.01 * p * (1 - p)) - here) / 0.01, here - median])
    moved = GEVArrays(dists.shape + DIFFERENCE, dists.scale, dists.loc, TailInfo("right"))
    slopes = np.array([(moved.ppf(p) - here) / DIFFERENCE, here - dists.loc, unit + 0 * here])
    spread = high - low + np.abs(here - median)
    shifts = np.linalg.pinv((slopes / spread).T, rcond=0.01) @ (wanted / spread).T
    shifts[:, LOC] *= (unit / dists.scale)[:, None]
    return np.asarray(shifts)


class _Regions(NamedTuple):
    fits: GEVFits
    info: TailInfo
    rows: Rows
    #: The rows' parameters, and their regions as `to_boundaries` takes them.
    centres: Array
    regions: Array

    @classmethod
    def each(cls, fits: GEVFits, info: TailInfo, rows: Rows) -> Iterator["_Regions"]:
        """Those of the independent rows, and of the others, which have two more coordinates."""
        allowances = fits.allowances(rows)
        for dependent in False, True:
            if (chosen := allowances[:, :2].any(axis=1) == dependent).any():
                own, allowed = rows[chosen], allowances[chosen, None]
                axes = np.linalg.cholesky(fits.table[own, COV:].reshape(-1, 3, 3))
                if dependent:
                    long_run = _long_run_shifts(fits, own) * allowed[..., :2]
                    axes = np.concatenate([axes * np.sqrt(allowed[..., 2:]), long_run], axis=2)
                regions = np.hstack([allowed[..., 2], axes.reshape(own.size, -1)])
                yield cls(fits, info, own, fits.table[own, :3], regions)

    @property
    def axes(self) -> Array:
        return self.regions[:, 1:].reshape(self.rows.size, 3, -1)

    def take(self, at: Rows) -> "_Regions":
        if at.size == self.rows.size:
            return self
        return _Regions(
            self.fits, self.info, self.rows[at], self.centres.take(at, 0), self.regions.take(at, 0)
        )

    def figures(self, figures: ArrayFigures, steps: Array) -> Array:
        """After these steps of the variables."""
        shape, scale, loc = self.centres.T
        shape = (shape + steps[:, SHAPE]).clip(LEAST_SHAPE, GREATEST_SHAPE)
        moved = scale * np.exp(steps[:, SCALE].clip(-50, 50)), loc + scale * steps[:, LOC]
        return figures(GEVArrays(shape, *moved, self.info), self.rows)

    def boundary(self, towards: Array, z: float) -> tuple[Array, Array]:
        """Where the deviance reaches z² on each ray, and the normal there."""
        points, normals, fits = towards.copy(), np.empty(towards.shape), self.fits
        threads = self.rows.size >= THREADED_FROM
        to_boundaries(threads, fits.stack, self.rows, fits.table, self.regions, z, points, normals)
        return points, _directions(normals)


def _updated(inverse: Array, moved: Array, turned: Array) -> Array:
    """By the BFGS formula, where the path bends the right way."""
    bend, image = _dots(moved, turned), _products(inverse, turned)
    factor = np.where(bend > 0, 1 / bend, 0.0)
    half = factor[:, None] * (0.5 * (1 + factor * _dots(turned, image))[:, None] * moved - image)
    change = half[:, :, None] * moved[:, None]
    return np.asarray(inverse + change + change.transpose(0, 2, 1))


def _climb(
    regions: _Regions, figure: Callable[[_Regions, Array], Array], rays: Array, z: float
) -> Array:
    """Each fit's maximum of the figure along its boundary."""
    point, normal = regions.boundary(z * rays, z)
    best, at = figure(regions, _products(regions.axes, point)), np.arange(len(rays))
    inverse: Array = np.tile(z * np.eye(rays.shape[1]), (at.size, 1, 1))
    last_point, last_along = point, 0 * point
    for _ in range(MOST_CLIMBS):
        steps, value = _products(regions.axes, point), best[at]
        rises = [figure(regions, steps + DIFFERENCE * axis.T) - value for axis in regions.axes.T]
        rise = _directions(np.column_stack(rises))
        along = rise - normal * _dots(rise, normal)[:, None]
        inverse = _updated(inverse, point - last_point, last_along - along)
        step = _products(inverse, along)
        step -= normal * _dots(step, normal)[:, None]
        trying = np.flatnonzero(_dots(step, along) >= z * ANGLE**2)
        step *= np.sqrt(_dots(point, point) / _dots(step, step)).clip(max=1)[:, None]
        last_point, point = point, point.copy()
        for shrink in 0.3 ** np.arange(6):
            if not trying.size:
                break
            some = regions.take(trying)
            trial, normals = some.boundary(point[trying] + shrink * step[trying], z)
            found = figure(some, _products(some.axes, trial))
            better = found > value[trying]
            won, trying = trying[better], trying[~better]
            point[won], normal[won], best[at[won]] = trial[better], normals[better], found[better]
        if not (going := np.flatnonzero(best[at] > value)).size:
            break
        regions, at = regions.take(going), at[going]
        state = point, normal, inverse, last_point, along
        point, normal, inverse, last_point, last_along = (a.take(going, axis=0) for a in state)
    return best


def _signed(figures: ArrayFigures, j: int, sign: int, regions: _Regions, steps: Array) -> Array:
    return np.asarray(np.fmax(sign * regions.figures(figures, steps)[j], -np.inf))


def profile_ranges(
    fits: GEVFits, info: TailInfo, figures: ArrayFigures, z: float
) -> Iterator[tuple[Rows, Array]]:
    """Some rows at a time, with each figure's estimate, least and greatest value.

    The ends are NaN where the figure is flat or infinite at the estimate, and so shows no way.
    """
    for rows in in_slices(np.flatnonzero(fits.fitted), _AT_ONCE):
        for regions in _Regions.each(fits, info, rows):
            yield regions.rows, _ranges(regions, figures, z)


@np.errstate(all="ignore")
def _ranges(regions: _Regions, figures: ArrayFigures, z: float) -> Array:
    at = functools.partial(regions.figures, figures)
    centre = at(np.zeros((regions.rows.size, 3)))
    slopes = np.stack([at(ACROSS * a.T) - at(-ACROSS * a.T) for a in regions.axes.T], axis=2)
    found = np.stack([centre, *np.full((2, *centre.shape), np.nan)])
    for j, rays in enumerate(map(_directions, slopes)):
        if (steep := np.flatnonzero(np.isfinite(rays).all(axis=1))).size:
            for end, sign in (1, -1), (2, 1):
                figure = functools.partial(_signed, figures, j, sign)
                top = _climb(regions.take(steep), figure, sign * rays[steep], z)
                found[end, j, steep] = sign * np.maximum(top, sign * centre[j, steep])
    return found
