"""A sample as the pool sees it: its atoms, and the rest as cells in which ties are spread."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fasttail.core.auto.atoms import exact_weights, find_atoms, take_out
from fasttail.core.auto.lattice import Pull, clustered, run_sums
from fasttail.core.models.options import Options
from fasttail.core.samples.heaping import lattice_step
from fasttail.core.samples.passes import uncrowded
from fasttail.core.samples.sample import Sample
from fasttail.util.arrays import NO_WEIGHTS, Array, are_counts, finite_number, ramp
from fasttail_kernels.models.piecewise import BOUND, EXTREME, IS_CUT, REACHED_BY

#: A tail has passed the last value where it expects exp(-7), or 0.001, values beyond.
REACH = 7.0
#: The share of a summary's weights that are taken as ties even if the data have none.
_LEAST_TIES = 0.02
#: A lattice goes from fine to coarse between these steps, in robust standard deviations.
_COARSE = 0.2, 0.3
#: Claims at risk are few up to about this number, if later ones are this many times more.
_FEW_AT_RISK, _OUTNUMBERED = (4.0, 12.0), (5.0, 15.0)
#: It takes this many values outside the atoms to draw a curve through.
FEWEST_VALUES = 8


@dataclass(eq=False)
class PoolCells:
    """Distinct values in increasing order, each with the stretch that it stands for."""

    x: Array
    low: Array
    high: Array
    #: How often each was seen, and its part of `n`. They differ if the data are not complete.
    events: Array
    masses: Array
    #: By side, the part of `n` that censoring leaves beyond the cells.
    unseen: Array
    atoms: Array
    atom_masses: Array
    #: How often each of those was seen.
    atom_events: Array
    n: float
    #: The share of `events` that are real ties, rather than neighbours in a summary.
    ties: float
    #: As in `fasttail_kernels.models.piecewise`.
    ends: Array
    #: What takes the smooth estimate back to a coarse lattice.
    pull: Pull
    #: Whether their widths were given, as a resolution or as ranges.
    binned: bool
    #: Whether `events` are what weights that are not counts are worth.
    weighted: bool
    #: That of the lattice whose clusters the cells are, or 0.
    step: float
    #: Whether some claims are atoms only because few had deductibles so low.
    scarce: bool
    #: Where `closed_at_edges` has ended the support.
    closed_at: Sequence[float] = ()

    @property
    def continuous(self) -> float:
        """The part of `n` that is not in atoms."""
        return float(self.masses.sum() + self.unseen.sum())


def _distinct(sample: Sample) -> tuple[Array, Array, Array, Array]:
    """Values, events, masses and any widths. The masses are in parts of the sample's `worth`."""
    seen, factor = sample.disjoint, sample.worth / sample.n
    x, widths = seen.values, seen.widths
    events = masses = factor * (seen.weights if seen.weights.size else np.ones(x.size))
    if not sample.complete:
        masses = sample.worth * sample.survival.mass
    if sample.binning.probe is not None:  # without the traces that mark the extremes
        kept = events > 1e-8 * min(1.0, factor * sample.n) * factor
        x, events, masses, widths = (a[kept] if a.size else a for a in (x, events, masses, widths))
    if not np.all(x[1:] > x[:-1]):
        widths = run_sums(x, events * widths)[1] if widths.size else widths
        x, events, masses = run_sums(x, events, masses)
        widths = widths / events if widths.size else widths
    return x, events, masses, widths


def _edges(x: Array, widths: Array) -> tuple[Array, Array]:
    """A known width, less half of any overlap. Otherwise halfway to each neighbour."""
    gaps = np.diff(x)
    below, above = np.append(gaps[:1], gaps), np.append(gaps, gaps[-1:])
    if not widths.size:  # but not far into a gap between two modes
        return x - 0.5 * np.minimum(below, 4 * above), x + 0.5 * np.minimum(above, 4 * below)
    low, high = x - 0.5 * widths, x + 0.5 * widths
    middles = np.clip(0.5 * high[:-1] + 0.5 * low[1:], x[:-1], x[1:])
    high[:-1], low[1:] = np.minimum(high[:-1], middles), np.maximum(low[1:], middles)
    return low, high


def _end(cells: PoolCells, side: int, extreme: float, origin: float | None) -> list[float]:
    """Where a tail must reach and stop. One-signed data have an `origin` that they cannot pass."""
    bound, outermost = side * math.inf, cells.atoms[::side][-1:].tolist()
    if outermost and side * outermost[0] > side * extreme and not cells.unseen[int(side > 0)]:
        bound = outermost[0]
    elif origin is not None:
        bound = origin
    end = [0.0] * 4
    end[EXTREME], end[REACHED_BY] = extreme, math.log(cells.continuous) + REACH
    end[BOUND], end[IS_CUT] = bound, extreme == bound
    return end


def _with_ends(cells: PoolCells, sample: Sample, options: Options) -> PoolCells:
    least, greatest = sample.values.item(0), sample.values.item(-1)
    first = cells.x.item(0) if least in cells.atoms else least
    last = cells.x.item(-1) if greatest in cells.atoms else greatest
    if sample.censoring.right:
        greatest, last = (
            max(end, sample.censoring.right.values.item(-1)) for end in (greatest, last)
        )
    if sample.censoring.left:
        least, first = (min(end, sample.censoring.left.values.item(0)) for end in (least, first))
    origin = options.fixed.get("loc", 0.0)
    origin = origin if origin <= least else 0.0
    positive = least > origin if sample.censoring.left else least >= origin
    endless = options.lower == -math.inf
    left = _end(cells, -1, first, origin if positive and not endless else None)
    right = _end(cells, 1, last, 0.0 if greatest <= 0 and not cells.unseen[1] else None)
    ends = np.array([left, right])
    if sample.binning.probe is not None:  # an atom's cell may have held other values too
        ends[np.isin(ends[:, BOUND], cells.atoms), IS_CUT] = True
    lower = (
        sample.censoring.lower
        if options.lower is None or endless
        else finite_number(options.lower, "lower")
    )
    if lower is not None:
        sample.refuse_below(lower)
        if least not in cells.atoms:
            ends[0, [BOUND, IS_CUT]] = lower, lower != 0 or first == 0
    x, low, high = (np.clip(at, *ends[:, BOUND]) for at in (cells.x, cells.low, cells.high))
    return replace(cells, x=x, low=low, high=high, ends=ends)


def _first_bin_open(cells: PoolCells) -> PoolCells:
    """A full bin from the lowest possible value says only that its values are under its end."""
    starts = cells.binned and cells.x.size > 3 and cells.low[0] <= cells.ends[0, BOUND]
    if not (starts and cells.events[0] >= FEWEST_VALUES):
        return cells
    ends, unseen = cells.ends.copy(), cells.unseen + np.array([cells.masses[0], 0])
    ends[0, [EXTREME, IS_CUT]] = cells.high[0], True
    rest = {name: getattr(cells, name)[1:] for name in ("x", "low", "high", "events", "masses")}
    return replace(cells, ends=ends, unseen=unseen, **rest)


def closed_at_edges(cells: PoolCells, beyond: tuple[float, float]) -> PoolCells:
    """Ends the support at a full outer bin, if a fit expects many values `beyond` it in vain."""
    ends, closed = cells.ends.copy(), []
    for side, edge in ((0, cells.low.item(0)), (-1, cells.high.item(-1))):
        refuted = beyond[side] * cells.n > REACH and not cells.unseen[side]
        outermost = not np.any(cells.atoms > edge if side else cells.atoms < edge)
        if refuted and outermost and cells.events[side] >= FEWEST_VALUES:
            ends[side, [BOUND, IS_CUT]] = edge, True
            closed.append(edge)
    return _first_bin_open(replace(cells, ends=ends, closed_at=closed)) if closed else cells


def _sightings(sample: Sample) -> tuple[Array, Array, Array, Array]:
    """The distinct values that may be atoms, how often each was seen, its weight and any width.

    They are a summary's probe. Weights that are not counts do not make a value seen more often.
    """
    actual = sample.binning.probe or sample
    x, widths = actual.values, actual.widths
    counts = w = actual.weights if actual.weights.size else np.ones(x.size)
    if sample.binning.probe is not None:
        counts = np.ones(x.size) if sample.effective else w * (x.size / actual.n)
    elif sample.effective or not (are_counts(w) or sample.rounded):
        counts = np.ones(x.size)
    if sample.censoring.ranges:
        x, counts, w, widths = x[widths == 0], counts[widths == 0], w[widths == 0], NO_WEIGHTS
    if np.all(x[1:] > x[:-1]):
        return x, counts, w, widths
    x, counts, total, *spans = run_sums(x, counts, w, *([w * widths] if widths.size else []))
    return x, counts, total, spans[0] / total if spans else widths


def _take_out(
    atoms: Array, shares: Array, weights: Array, sample: Sample, x: Array, events: Array
) -> tuple[Array, Array]:
    """The events that are left, and the atoms' own. A probe has guessed their `weights`."""
    if sample.binning.data is not None:
        weights = exact_weights(atoms, sample.binning.data)
    weights, left = shares * weights * (sample.worth / sample.n), events.copy()
    exact = sample.binning.data is not None or sample.binning.probe is None
    taken = [take_out(a, w, exact, x, left) for a, w in zip(atoms, weights, strict=True)]
    return left, np.array(taken)


def _scarce(masses: Array, events: Array) -> Array:
    """The share of each cell that is left as an atom, because few claims could have been there.

    Under most of the deductibles each claim stands for many losses, and says nothing of a shape.
    """
    at_risk = np.cumsum(masses[::-1])[::-1] * events / masses.clip(min=1e-300)
    later = np.maximum.accumulate(at_risk[::-1])[::-1] / at_risk.clip(min=1e-300)
    shares = ramp(later, *_OUTNUMBERED) * (1 - ramp(at_risk, *_FEW_AT_RISK))
    return np.where(shares * events > 0.1, shares, 0.0)


def _spread(sample: Sample, x: Array, events: Array, widths: Array) -> tuple[Array, Array, Array]:
    """Each cell's middle and ends. A summary's points stand for all that lies nearest to them."""
    if x.size < 2 and not widths.size:
        return x.copy(), x.copy(), x.copy()
    low, high = _edges(x, widths)
    if widths.size or sample.binning.probe is None:
        return x.copy(), low, high
    low[0], high[-1] = max(low[0], sample.values[0]), min(high[-1], sample.values[-1])
    return np.where(events > 2, 0.5 * low + 0.5 * high, x), low, high


def cells_of(sample: Sample, options: Options) -> PoolCells:
    (seen, counts, weights, steps), n = _sightings(sample), sample.worth
    unseen = n * np.array([sample.floor, 1 - sample.reach])
    atoms = shares = atom_masses = NO_WEIGHTS
    step, ties, pull, scarce = 0.0, 1.0, Pull(), False
    uneven = sample.censoring.ranges or (steps.size > 0 and steps.max() > 2 * steps.min())
    usual, mode, scale = 0.0, 0, 1.0
    if counts.size and counts.max() > 1:
        mode, scale = int(counts.argmax()), sample.robust_scale()
        if counts[mode] > 3 and not uneven:
            step = lattice_step(seen, counts, mode, scale) or 0.0
        usual = 0.0 if uneven or not steps.size else float(np.median(steps))
        atoms, shares = find_atoms(seen, counts, steps, max(step, usual))
    if sample.binning.data is not None and not step:
        sample = uncrowded(sample, seen)
    x, events, masses, widths = _distinct(sample)
    if sample.binning.probe is not None:
        tied = counts[counts > 1.5].sum() - (shares @ counts[seen.searchsorted(atoms)])
        ties = max(float(tied / counts.sum()), _LEAST_TIES)
    per_event, atom_events = masses / events, NO_WEIGHTS
    if atoms.size:
        guessed = weights[seen.searchsorted(atoms)]
        events, atom_events = _take_out(atoms, shares, guessed, sample, x, events)
    if (
        sample.censoring.truncation
        and (taken := events * _scarce(events * per_event, events)).any()
    ):
        atoms, places = np.unique(np.append(atoms, x[taken > 0]), return_inverse=True)
        atom_events = np.bincount(places, np.append(atom_events, taken[taken > 0])).astype(float)
        events, scarce = events - taken, True
        scale_up = max(events.sum() / (events @ per_event), 1.0)  # the rest keep their number
        n, unseen, per_event = n * scale_up, unseen * scale_up, per_event * scale_up
    if atoms.size:
        masses = events * per_event
        atom_masses = atom_events * per_event[x.searchsorted(atoms).clip(max=x.size - 1)]
    telling = (
        sample.effective.events(x, events * (sample.n / sample.worth))
        if sample.effective
        else events
    )
    if step and min(events.sum(), telling.sum()) >= FEWEST_VALUES:
        as_seen = sample.complete and not sample.rounded
        strength = float(ramp(step / scale, *_COARSE)) if as_seen else 0.0
        x, events, masses, pull = clustered(x, events, masses, seen[mode], step, strength)
        widths = np.full(x.size, max(step, usual))
    if sample.effective:
        events = sample.effective.events(x, events * (sample.n / sample.worth))
    x, low, high = _spread(sample, x, events, widths)
    if atoms.size:
        x, low, high, events, masses = (a[events > 0] for a in (x, low, high, events, masses))
    ends, binned = np.zeros((2, 4)), sample.disjoint.rounded
    cells = PoolCells(
        x,
        low,
        high,
        events,
        masses,
        unseen,
        atoms,
        atom_masses,
        atom_events,
        n,
        ties,
        ends,
        pull,
        binned=binned,
        weighted=sample.effective is not None,
        step=step,
        scarce=scarce,
    )
    return _first_bin_open(_with_ends(cells, sample, options)) if x.size else cells
