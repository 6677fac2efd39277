"""Fits a `LayeredModel` from the centre outwards.

Every step takes each row's residual from a fit without that row. Effects would otherwise soak up
some of the tail, and leave the last step one that is too light.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fasttail.core.auto.pool_cells import cells_of
from fasttail.core.estimators import estimate_one, estimator_for
from fasttail.core.fitted import Fitted
from fasttail.core.models.options import AUTO, Options
from fasttail.core.regression.additive import (
    Predictor,
    Prior,
    Solved,
    fit_predictor,
    long_run_factor,
)
from fasttail.core.regression.axes import PLAIN_SHAPES, Axis, Terms
from fasttail.core.regression.interactions import unexplained, with_pairs
from fasttail.core.regression.layered import LayeredModel, Layers, Link
from fasttail.core.regression.responses import Residuals, Responses
from fasttail.core.regression.warped import carried
from fasttail.core.samples.intake import of_claims, of_data, with_order
from fasttail.core.samples.sample import MIN_OBSERVATIONS, SORT_UP_TO, Sample, read_only
from fasttail.core.samples.trace import Trace
from fasttail.util.arrays import (
    NO_WEIGHTS,
    Array,
    Mask,
    Rows,
    are_counts,
    in_parts,
    private_generator,
)
from fasttail.util.batches import ArrayData
from fasttail.util.claims import Claims
from fasttail.util.diagnostics import Diagnostic
from fasttail.util.system import serial_blas
from fasttail_kernels.regression.additive import CENTRE, ODDS, SCALE, Design, Response

#: The link and the pairs are chosen on so many rows.
_PILOT = 10_000
#: Outwards, the share of a layer's rows that go on to the next, if that makes at least so many.
_LEFT, _RIGHT, _FEWEST = (0.25,), (0.4, 0.3, 0.25), 40
#: The prior probability of an effect: at first; in an outer layer; and where no inner one has any.
_INNER, _OUTER, _NEW = 0.25, 0.06, 0.006
#: A term counts as mattering further in from these odds.
_PLAIN = 100.0
_BY_SHAPE = {"line": 0.5, "log": 0.3, "curve": 0.5, "cycle": 0.3}
#: The usual size of an effect: on the centre and the spread, in a layer, and on log odds.
_SIZE, _LAYER_SIZE, _ODDS_SIZE = 0.2, 0.12, 0.5
#: Until the data say otherwise, each further layer loses this share of the effects on the scale.
_FADING = 0.3
#: Of the GPD that serves as the working likelihood of every scale.
_SHAPE = 0.3
#: In the centre's fit, a row's relative precision stays within these logarithms. The centre could
#: otherwise give up on rows that it misses.
_PRECISIONS = -0.7, 1.5
#: The least share of an atom, and how many may have effects.
_LEAST_ATOM, _MOST_ATOMS = 0.02, 4


def _from(intercept: float) -> Predictor:
    return Predictor(intercept, NO_WEIGHTS, NO_WEIGHTS)


def _median(values: Array) -> float:
    return float(np.median(values[:: values.size // 2000 + 1]))


def _bounded(found: Solved) -> Solved:
    """A scale may not go far beyond the effects that were seen, since those of rare rows add up."""
    some = np.sort(found.values[:: found.values.size // 20_000 + 1]) - found.predictor.intercept
    low, high = some.item(some.size // 500), some.item(-1 - some.size // 500)
    margin, predictor = 0.25 * (high - low) + 0.3, found.predictor
    predictor = predictor._replace(low=low - margin, high=high + margin)
    values = found.values.clip(
        predictor.intercept + predictor.low, predictor.intercept + predictor.high
    )
    return found._replace(predictor=predictor, values=values)


@dataclass(frozen=True)
class _Steps:
    """The predictors of some rows."""

    terms: Terms
    design: Design
    data: Responses
    #: Whether the weights say how often a row was seen.
    counts: bool

    def part(self, rows: Rows) -> "_Steps":
        design = self.design._replace(positions=self.design.positions.take(rows, axis=0))
        return replace(self, design=design, data=self.data._replace(covariates=()).take(rows))

    def solve(
        self,
        kind: int,
        parameter: float,
        y: Array,
        prior: Prior,
        start: Predictor,
        precisions: Array = NO_WEIGHTS,
    ) -> Solved:
        _, _, weights, censored, ordered = self.data
        response = Response(kind, parameter, *map(read_only, (y, weights, censored, precisions)))
        return fit_predictor(self.terms, self.design, response, prior, start, self.counts, ordered)

    def by_term(self, inclusions: Array) -> Array:
        found = np.ones(len(self.terms.members))
        np.multiply.at(found, [block.term for block in self.terms.blocks], 1 - inclusions)
        return np.asarray(1 - found)

    def _priors(self, usual: float, inner: Array | None = None) -> Array:
        """Beyond the centre a term is likelier if it matters further in, and has no line."""
        blocks, few = self.terms.blocks, min(1.0, 6 / len(self.terms.members))
        shapes = np.array([_BY_SHAPE.get(block.name, 1.0) for block in blocks])
        if inner is None:
            return np.asarray(usual * few * shapes)
        plain = 1 / (1 + _PLAIN * (1 / self.by_term(inner).clip(min=1e-9) - 1))
        matters = plain[[block.term for block in blocks]]
        found = usual * matters + _NEW * few * (usual / _OUTER)
        return np.where([block.name in PLAIN_SHAPES for block in blocks], 0.0, shapes * found)

    def centre(self, t: Array, pilot: tuple[Solved, Solved] | None = None) -> Solved:
        prior = Prior(self._priors(_INNER), _SIZE)
        if pilot is None:
            median = _median(t)
            scale = _median(np.abs(t - median)) or float(np.mean(np.abs(t - median)))
            # A trend that is not yet fitted looks like dependence, which would then hide it.
            free = replace(self, data=self.data._replace(ordered=False))
            found = free.solve(CENTRE, scale, t, prior, _from(median))
            memory = found.scores[1:] @ found.scores[:-1] / (found.scores @ found.scores + 1e-300)
            if self.data.ordered and long_run_factor(float(memory), t.size) > 1:
                return self.solve(CENTRE, found.parameter, t, prior, found.predictor)
            return found
        table = np.zeros((1, self.terms.starts[-1]))
        table[0, : pilot[1].predictor.table.size] = pilot[1].predictor.table
        precisions = np.exp((-self.terms.values(self.design, table)[0]).clip(*_PRECISIONS))
        scale = 0.8 * math.exp(pilot[1].predictor.intercept)
        return self.solve(CENTRE, scale, t, prior, pilot[0].predictor, precisions)

    def _followed(self, centre: Solved) -> Array:
        return centre.predictor.table / (2 * centre.parameter)

    def spread(self, t: Array, centre: Solved, start: Predictor | None = None) -> Solved:
        """A value that is censored under the centre says nothing of its distance from it."""
        steps, (_, _, weights, censored, _) = self, self.data
        if censored.size:
            weights = np.where(
                (censored > 0) & (t < centre.values), 1e-9, weights if weights.size else 1.0
            )
            steps = replace(self, data=self.data._replace(weights=weights))
        prior = Prior(self._priors(_INNER, centre.inclusions), _SIZE, [self._followed(centre)])
        start = start or _from(math.log(1.2 * centre.parameter))
        return _bounded(steps.solve(SCALE, _SHAPE, np.abs(t - centre.values), prior, start))

    def side(
        self, excess: Array, shares: Sequence[float], centre: Solved, spread: Solved, scale: Array
    ) -> tuple[list[Solved], list[float]]:
        """The layers of what lies beyond the centre, in units of the spread, and their depths.

        `scale` is the table of all effects on the log scale, in the units that the layers add in.
        """
        rows, found, depths = np.flatnonzero(excess > 0), list[Solved](), list[float]()
        if rows.size < 3:
            raise ValueError(
                "the values hardly vary once the covariates are known; check that none of those "
                "repeats them"
            )
        excess = excess[rows]
        matters = np.maximum(centre.inclusions, spread.inclusions)
        for share in (*shares, 0.0):
            priors = self._priors(_OUTER if found else _INNER, matters)
            prior = Prior(priors, _LAYER_SIZE, [self._followed(centre), scale])
            part, fading = self.part(rows), -_FADING * scale * bool(found)
            offsets = part.terms.values(part.design, fading[None])[0]
            start = _from(math.log(1.25 * _median(excess)))
            layer = part.solve(SCALE, _SHAPE, excess * np.exp(-offsets), prior, start)
            predictor = layer.predictor._replace(table=layer.predictor.table + fading)
            layer = _bounded(layer._replace(predictor=predictor, values=layer.values + offsets))
            values = np.full(self.data.y.size, layer.predictor.intercept)
            values[rows], excess = layer.values, excess * np.exp(-layer.values)
            found.append(layer._replace(values=values))
            depth = float(np.quantile(excess[:: excess.size // 5000 + 1], 1 - share))
            if not share or np.count_nonzero(further := excess > depth) < _FEWEST:
                break
            rows, excess = rows[further], excess[further] - depth
            scale, matters = scale + layer.predictor.table, np.maximum(matters, layer.inclusions)
            depths.append(depth)
        return found, depths

    def odds(self, at_atom: Mask) -> Solved:
        share = np.average(at_atom, weights=self.data.weights if self.data.weights.size else None)
        steps = replace(self, data=self.data._replace(censored=NO_WEIGHTS))
        prior = Prior(self._priors(_INNER), _ODDS_SIZE)
        return steps.solve(
            ODDS, 0.0, at_atom.astype(float), prior, _from(math.log(share / (1 - share)))
        )


def _atoms(data: Responses, rounded: bool) -> list[float]:
    """The heaviest, first, of those that a plain fit finds. Zeros at the bottom are one anyway."""
    exact = data.censored == 0 if data.censored.size else slice(None)
    step = data.y.size // SORT_UP_TO + 1
    y, w = data.y[exact][::step], data.weights[exact][::step] if data.weights.size else NO_WEIGHTS
    cells = cells_of(Sample.of(y, w, "raise"), Options(AUTO))
    heavy = [
        i for i in np.argsort(-cells.atom_masses) if cells.atom_masses[i] >= _LEAST_ATOM * cells.n
    ]
    found = [] if rounded else cells.atoms[heavy].tolist()
    return [*dict.fromkeys([0.0] * bool(data.y[exact].min() == 0) + found)][:_MOST_ATOMS]


def _linked(pilot: _Steps, origin: float | None) -> tuple[Link, Solved]:
    """Effects on positive data multiply, unless their adding predicts left-out rows better."""
    y, _, weights, censored, _ = pilot.data
    if origin is None:
        link = Link(None, float(np.mean(np.abs(y - _median(y)))) or 1.0)
        return link, pilot.centre(link.forward(y))
    unit = _median(y - origin) or float(y.max() - origin)
    links = Link(origin, unit), Link(origin, unit, 0.1)
    fits = [pilot.centre(link.forward(y)) for link in links]
    logs, errors = links[0].forward(y), []
    for link, fit in zip(links, fits, strict=True):
        misses = logs - links[0].forward(origin + link.back(fit.values))
        misses = np.where(censored > 0, misses.clip(min=0), misses) if censored.size else misses
        errors.append(np.average(np.abs(misses), weights=weights if weights.size else None))
    adds = int(errors[1] < errors[0] * (1 - 3 / y.size))
    return links[adds], fits[adds]


def _base(z: Array, data: Responses) -> Fitted:
    trace = Trace.of(z, data.weights)
    if data.censored.size:
        sample = of_claims(
            Claims.of(z, data.weights if data.weights.size else None, None, data.censored, None),
            "raise",
        )
    else:
        sample, trace = of_data(
            ArrayData(z, data.weights if data.weights.size else None, False), None, "raise"
        )
    sample.refuse_degenerate()
    asked = Options(AUTO)
    sample = with_order(sample, trace, trace if data.ordered else None, ())
    return estimator_for(asked).assess(estimate_one(asked, sample))


@serial_blas()
def fit_layers(
    given: Responses, lower: float | None, step: Array
) -> tuple[LayeredModel, Residuals, list[Diagnostic]]:
    """`lower` is where the values start, and `step` what each was rounded to, if known."""
    w, atoms, rng = given.weights, _atoms(given, step.size > 0), private_generator()
    counts = are_counts(w)
    whole = given if counts else given._replace(weights=w * (w.sum() / (w @ w)))
    at_atom = np.isin(given.y, atoms) & (given.censored == 0 if given.censored.size else True)
    rows = np.flatnonzero(~at_atom)
    if rows.size < 2 * MIN_OBSERVATIONS:
        raise ValueError(
            f'only {rows.size} of the rows are left beside any atom, and model="auto" with '
            f"covariates needs {2 * MIN_OBSERVATIONS}; use more data"
        )
    least = given.y.min(where=~at_atom, initial=math.inf)
    lowest = min([*atoms, least])
    origin = (
        lower
        if lower is not None
        else lowest
        if 0 < lowest < least
        else 0.0
        if lowest >= 0
        else None
    )
    origin = None if origin == -math.inf else origin
    if step.size:
        spread_out = given.y + step * (rng.random(step.size) - 0.5) * (
            1 - given.censored if given.censored.size else 1
        )
        whole = whole._replace(
            y=spread_out if origin is None else origin + np.abs(spread_out - origin)
        )
    data = whole.take(rows) if atoms else whole
    axes = [*map(Axis.of, whole.covariates)]
    terms = Terms(axes, [(i,) for i in range(len(axes))])

    some = (
        data
        if rows.size <= _PILOT
        else data.take(np.sort(rng.choice(rows.size, _PILOT, replace=False)))
    )
    pilot = _Steps(terms, terms.design(some.covariates), some, counts)
    link, centre = _linked(pilot, origin)
    spread = pilot.spread(link.forward(some.y), centre)
    terms = with_pairs(terms, some.covariates, [centre.scores, spread.scores])

    everywhere, t = (
        _Steps(terms, terms.design(whole.covariates), whole, counts),
        link.forward(data.y),
    )
    steps = everywhere.part(rows) if atoms else everywhere
    centre = steps.centre(t, (centre, spread))
    spread = steps.spread(t, centre, spread.predictor)
    y, middle, unit = data.y - (origin or 0.0), link.back(centre.values), np.exp(-spread.values)
    below = (centre.values - t) * unit * (1 - data.censored if data.censored.size else 1)
    left, left_depths = steps.side(below, _LEFT, centre, spread, spread.predictor.table)
    scale = spread.predictor.table + link.multiplies * centre.predictor.table
    above = (y - middle) / link.slope(middle) * unit
    right, right_depths = steps.side(above, _RIGHT, centre, spread, scale)

    layers, solved = Layers(link, left_depths, right_depths), [centre, spread, *left, *right]
    reference, z = layers.reference([each.predictor for each in solved]), np.empty(y.size)
    for part in in_parts(y.size, 1 << 14):
        anchors = layers.anchors(np.array([each.values[part] for each in solved]))
        z[part] = carried(y[part], anchors, reference)[0]
    fitted = data._replace(weights=w[rows] if w.size else w)
    base = _base(z if origin is None else z.clip(min=0), fitted)
    for k, atom in enumerate(atoms):  # each among the rows that are at none before it
        others = np.flatnonzero(~(at_atom & np.isin(given.y, atoms[:k])))
        solved.append(everywhere.part(others).odds((at_atom & (given.y == atom))[others]))
    # Just above an origin, a chance cluster of tiny values is large in logarithms and no risk.
    told = solved if origin is None else [centre, spread, *solved[2 + len(left) :]]
    inclusions = steps.by_term(np.max([each.inclusions for each in told], axis=0))
    height = (
        centre.predictor.table + 2 * math.exp(spread.predictor.intercept) * spread.predictor.table
    )
    residuals = Residuals.of(base.dist.sf(z), fitted, terms.values(steps.design, height[None])[0])
    lacking = unexplained(steps.terms, steps.design, residuals.beyond, inclusions)
    predictors = [each.predictor for each in solved]
    model = LayeredModel(terms, layers, predictors, atoms, base, inclusions.tolist(), lacking)
    unsettled = Diagnostic(
        "not-converged",
        "the effects did not settle, so they may be off; look for wild values, and merge rare "
        "categories",
    )
    found = [] if all(each.converged for each in solved) else [unsettled]
    return model, residuals, found + (residuals.check(data.ordered) or residuals.check_groups(data))
