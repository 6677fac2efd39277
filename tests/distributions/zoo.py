"""Distributions of every kind, with the ends and extremes that their kernels treat apart."""

import numpy as np

import fasttail as ft
from fasttail.core.distributions.scaled import Scaled

from ..helpers import gpd_simulation, weibull_simulation


def _pooled(zeros, bounded=False):
    x = np.random.default_rng(0).standard_t(4, 600)
    x[:zeros] = 0
    return ft.fit(np.abs(x) if bounded else x, "auto").dist


ZOO = {
    "default": gpd_simulation,
    "weibull tails": weibull_simulation,
    "short tails": lambda: ft.Mixture([ft.GPD(-0.2, 1.2), ft.Normal(), ft.GPD(0, 0.9)]),
    "shifted": lambda: ft.Mixture([ft.GPD(0.9, 2e-3), ft.Normal(5, 1e-3), ft.GPD(0.1, 2e-3)]),
    "one tail": lambda: ft.Mixture([ft.Normal(), ft.GPD(0.3, 0.5)]),
    "hard splice": lambda: ft.Mixture([ft.GPD(0.2), ft.Normal(), ft.GPD(0.3)], 0, (-1, 2)),
    "cut off": lambda: ft.Mixture([ft.Lognormal(0.6, 1.5), ft.GPD(0.5, 1)], 0.3, 3.0, lower=1),
    "cut in a tail": lambda: ft.Mixture([ft.GPD(0.3), ft.Normal(), ft.GPD(0.2)], lower=-9),
    "cut far out": lambda: ft.Mixture([ft.Normal()], lower=40),
    "t centre": lambda: ft.Mixture([ft.Gamma(0.5), ft.StudentT(5), ft.GPD(0.3)]),
    "normal": lambda: ft.Normal(1, 2),
    "gpd": lambda: ft.GPD(0.3, 2, 1),
    "bounded gpd": lambda: ft.GPD(-1.5, 2),
    "weibull": lambda: ft.Weibull(0.4, 2),
    "lognormal": lambda: ft.Lognormal(2, 2),
    "loglogistic": lambda: ft.LogLogistic(2.5, 2),
    "frechet": lambda: ft.Frechet(1.5, 2),
    "transformed": lambda: ft.TransformedNormal(1, (-1.5, 1.5), (0.45, 0.6)),
    "pot": lambda: ft.PeaksOverThreshold(ft.Normal(), ft.GPD(-0.2, 1, -1), ft.GPD(0.3, 1, 1)),
    "nearly all tail": lambda: ft.Behrens(ft.Normal(), right=ft.GPD(0.2, 1, -7)),
    "hybrid": lambda: ft.HybridPareto(0.3),
    "auto": lambda: _pooled(0),
    "auto with an atom": lambda: _pooled(200),
    "auto from an atom": lambda: _pooled(200, bounded=True),
    "auto of atoms": lambda: ft.fit(np.arange(300) % 3, "auto").dist,
    "scaled": lambda: Scaled(gpd_simulation(), 0.01),
}
