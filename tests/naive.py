"""Slow twins of the kernels, written from the paper's equations with SciPy."""

import numpy as np
from scipy import optimize, stats

import fasttail as ft

_SCIPY = {
    ft.GPD: stats.genpareto,
    ft.Weibull: stats.weibull_min,
    ft.Lognormal: stats.lognorm,
    ft.Gamma: stats.gamma,
    ft.LogLogistic: stats.fisk,
    ft.Frechet: stats.invweibull,
    ft.InverseGamma: stats.invgamma,
    ft.StudentT: stats.t,
}


def frozen(component):
    if isinstance(component, ft.Normal):
        return stats.norm(component.loc, component.scale)
    return _SCIPY[type(component)](component.shape, component.loc or 0, component.scale)


def mixing(x, low, low_eps, high, high_eps):
    """Eq. 13, held at the thresholds outside the zones, and its slope."""
    q, slope = np.clip(x, low, high), ((x >= low) & (x < high)).astype(float)
    for u, eps, sign in ((low, low_eps, 1), (high, high_eps, -1)):
        zone = np.abs(x - u) < eps
        angle = np.pi * (x[zone] - u) / (2 * eps)
        q[zone] = (x[zone] + u + sign * eps) / 2 - sign * eps / np.pi * np.cos(angle)
        slope[zone] = (1 + sign * np.sin(angle)) / 2
    return q, slope


def mixture(x, components, centre, thresholds, eps):
    """Density and cdf by Eq. 5 and 6, for a centre at zero and one-sided tails."""
    cuts, widths = [-np.inf, *thresholds, np.inf], [0, *eps, 0]
    pdf, cdf, mass = 0, 0, 0
    for i, dist in enumerate(map(frozen, components)):
        sign = -1 if i < centre else 1
        q, slope = mixing(x, cuts[i], widths[i], cuts[i + 1], widths[i + 1])
        pdf += dist.pdf(sign * q) * slope
        cdf += sign * (dist.cdf(sign * q) - dist.cdf(sign * cuts[i]))
        mass += sign * (dist.cdf(sign * cuts[i + 1]) - dist.cdf(sign * cuts[i]))
    return pdf / mass, cdf / mass


def threshold(centre, tail, eps):
    """The rule for a heavier tail, on a dense grid."""

    def h(z):
        return frozen(centre).logpdf(z) - frozen(tail).logpdf(z)

    grid = eps + np.concatenate([[0], np.geomspace(1e-5, 3e3, 4000)])
    k = int(np.argmax(h(grid)))
    if h(grid[k]) > 0:
        return optimize.brentq(h, grid[h(grid) > 0][-1], grid[-1], xtol=1e-14)
    if k == 0:
        return eps
    around = (grid[k - 1], grid[k + 1])
    return optimize.minimize_scalar(lambda z: -h(z), bounds=around, options={"xatol": 1e-10}).x
