"""Tables 1 to 6, with the outcomes of their fits and a check against the information bound."""

from collections import Counter

import numpy as np

from . import printed
from .markdown import number, table
from .models import MODELS, SHORT_NAMES, TRUE_PARAMETERS, information_bound
from .simulation import (
    CASES,
    FIT_COLUMNS,
    PARAMETER_COLUMNS,
    STARTS,
    Case,
    Simulation,
    columns_of,
    true_figures,
)

_HEADER = PARAMETER_COLUMNS + FIT_COLUMNS
_FORMS = [".3f"] * len(PARAMETER_COLUMNS) + [".2f"] * 4 + [".3f", ".1f"]
_LARGE = 10_000
#: Two maxima whose log-likelihoods are closer than this count as one.
_SAME = 0.01


def _pairs(means: list[str], deviations: list[str]) -> list[str]:
    return [m if m == "-" else f"{m} ({s})" for m, s in zip(means, deviations, strict=True)]


def _estimates(simulation: Simulation, truth: str, columns: slice) -> str:
    exact = list(map(number, true_figures(truth), _FORMS))
    exact[_HEADER.index("L₁")] = "-"
    rows = [
        ["truth", "printed", *printed.TRUTHS[truth].split()[columns]],
        ["", "exact", *exact[columns]],
    ]
    for case in (case for case in CASES if case.truth == truth):
        cells = _pairs(*(line.split() for line in printed.SIMULATION[case]))
        rows.append([f"{SHORT_NAMES[case.model]}, {case.n:,}", "printed", *cells[columns]])
        for start in STARTS:
            moments = simulation[case, start].moments()
            cells = _pairs(*(list(map(number, values, _FORMS)) for values in moments))
            rows.append(["", start, *cells[columns]])
    return table(["fit, n", "source", *_HEADER[columns]], rows, labels=2)


def _outcomes(simulation: Simulation) -> str:
    statuses, rows = ("failed", "not converged", "doubtful"), []
    for case in CASES:
        local, best = (simulation[case, start] for start in STARTS)
        gain = best.figures[:, -1] - local.figures[:, -1]
        rows.append(
            [
                SHORT_NAMES[case.truth],
                f"{SHORT_NAMES[case.model]}, {case.n:,}",
                str(len(gain)),
                *(f"{local.count(status)} / {best.count(status)}" for status in statuses),
                str(np.count_nonzero(gain > _SAME)),
                str(np.count_nonzero(gain < -_SAME)),
            ]
        )
    header = ["truth", "fit, n", "samples", *statuses, "global higher", "global lower"]
    errors = Counter(o.error for r in simulation.values() for o in r.outcomes if o.error)
    notes = "".join(f"\n- {count} failed: {text}" for text, count in errors.most_common())
    return table(header, rows, labels=2) + (notes and "\n" + notes)


def _bounds(simulation: Simulation) -> str:
    rows = []
    for model in MODELS:
        bounds, truths = information_bound(model, _LARGE), TRUE_PARAMETERS[model].values()
        case = Case(model, model, _LARGE)
        for j, truth, bound in zip(columns_of(model), truths, bounds, strict=True):
            biases, ratios = [], []
            for results in (simulation[case, start] for start in STARTS):
                mean, deviation = (values[j] for values in results.moments())
                count = max(len(results.outcomes) - results.count("failed"), 1)
                biases.append(number((mean - truth) / deviation * count**0.5, "+.1f"))
                ratios.append(number(deviation / bound, ".2f"))
            shown = printed.SIMULATION[case][1].split()[j]
            cells = [f"{bound:.4f}", shown, " / ".join(ratios), " / ".join(biases)]
            rows.append([SHORT_NAMES[model], _HEADER[j], *cells])
    header = ["model", "parameter", "bound", "printed s.d.", "s.d. ÷ bound", "bias ÷ its error"]
    return table(header, rows, labels=2)


def simulation_tables(simulation: Simulation) -> dict[str, str]:
    split, found = len(PARAMETER_COLUMNS), {}
    for i, truth in enumerate(MODELS):
        found[f"table-{2 * i + 1}"] = _estimates(simulation, truth, slice(split))
        found[f"table-{2 * i + 2}"] = _estimates(simulation, truth, slice(split, None))
    return found | {"outcomes": _outcomes(simulation), "bounds": _bounds(simulation)}
