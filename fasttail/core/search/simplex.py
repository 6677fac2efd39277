"""Finishes without derivatives, where a jump in the likelihood has stalled the optimiser."""

import math
from dataclasses import replace

import numpy as np

from fasttail.core.samples.sample import Sample
from fasttail.core.search.problem import Problem
from fasttail.core.search.solve import Solution
from fasttail_kernels.fitting.simplex import nelder_mead
from fasttail_kernels.optimise.problem import (
    FALSE_CONVERGENCE,
    ITERATION_LIMIT,
    REASONS,
    SINGULAR_CONVERGENCE,
)

SIMPLEX = "simplex convergence"


def finish_if_stalled(problem: Problem, points: Sample, start: Solution) -> Solution:
    """Nelder and Mead's method, restarted until a fresh simplex gains under 0.01."""
    if not start.feasible or (problem.space.smooth and start.status != FALSE_CONVERGENCE):
        return start
    weight, data, best = points.n, points.observed, np.append(start.point, start.objective)
    moved = np.array([j for j, p in enumerate(problem.free) if not p.derived], dtype=np.int64)
    for restart in range(12):
        before, step = best[-1], (-1) ** restart / math.sqrt(max(weight, 100))
        nelder_mead(problem.task, data, moved, step, 1e-4 / weight, best)
        if restart and (before - best[-1]) * weight < 0.01:
            status, reason = SINGULAR_CONVERGENCE, SIMPLEX
            break
    else:
        status, reason = ITERATION_LIMIT, REASONS[ITERATION_LIMIT]
    return replace(start, point=best[:-1], objective=best.item(-1), status=status, reason=reason)
