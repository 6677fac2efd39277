"""The steps around the pool, on inputs small enough to work out by hand."""

import numpy as np
import pytest
from scipy import special, stats

import fasttail as ft
from fasttail.api.arguments import as_sample
from fasttail.core.auto import atoms, body, lattice
from fasttail.core.auto.pool import _seen, draw_for_intervals, pool
from fasttail.core.auto.pool_cells import cells_of
from fasttail.core.distributions.piecewise import Piecewise, QuantileTable
from fasttail.core.models.options import Options
from fasttail_kernels.pool import order_statistics
from fasttail_kernels.pool.curves import Seen, _turn_outwards
from fasttail_kernels.runtime.jit import entry
from fasttail_kernels.runtime.signatures import Matrix

from .test_auto import evenly, quiet_fit

NONE, INF = np.empty(0), np.inf


def cells(x, asked=None, **options):
    return cells_of(as_sample(x, **options), Options("auto", **(asked or {})))


@entry
def turn(seen: Seen, side: int, out: Matrix) -> None:
    _turn_outwards(seen, side, out)


def outwards(found, side):
    turned = np.empty((order_statistics.CELL_ROWS, found.x.size + (side < 0 < found.unseen[1])))
    turn(_seen(found), side, turned)
    return turned


def corrected(x, table):
    return body.corrected(found := cells(x), table, body._bends(found, table))


def logistic_table():
    odds = np.arange(-24, 25) / 3
    ends = np.array([[-7, 20, -INF, 0], [7, 20, INF, 0]])
    return QuantileTable(odds, 24, odds.copy(), np.zeros(2), ends, NONE, NONE)


def shares_of_atoms(x, counts, rounded=False, step=0.0):
    found = atoms.find_atoms(x, counts, np.ones(x.size if rounded else 0), step)
    return dict(zip(*found, strict=True))


@pytest.mark.parametrize(
    ("size", "usual", "spike", "rounded", "share"),
    [
        (1000, 1, 11, False, 1),
        (1000, 1, 9, False, (9 * np.log(9) - 8 - np.log(1000) - 1) / 5),  # it may be chance
        (1000, 1, 7, False, 0),
        (45, 1, 5, False, 1),  # but a tenth of the data
        (30, 1, 4, False, 0.5),
        (1000, 40, 200, True, 1),
        (1000, 40, 160, True, 0.5),  # not five times its neighbours
        (1000, 40, 120, True, 0),
        (19, 10, 20, False, 1),  # a tenth
        (19, 10, 20, True, 0),
        (38, 10, 30, False, 0.5),
    ],
)
@pytest.mark.parametrize("at", [1, 7, -2])
def test_what_an_atom_is(size, usual, spike, rounded, share, at):
    x, counts = np.arange(size, dtype=float), np.full(size, float(usual))
    counts[at] = spike
    found = shares_of_atoms(x, counts, rounded)
    assert found.get(x[at], 0) == pytest.approx(share) and (size < 50 or len(found) <= 1)


@pytest.mark.parametrize("at", [0, -1])
def test_a_pile_at_an_end_is_an_atom_sooner(at):
    x, counts = np.arange(1000.0), np.ones(1000)
    counts[at] = 7
    assert shares_of_atoms(x, counts) == {x[at]: 1}


@pytest.mark.parametrize("side", [-1, 1])
def test_an_atom_stands_out_from_most_of_four_neighbours_and_from_the_next_clusters(side):
    x = np.arange(-500, 501) / 100

    def stands_out(step, *heavy):
        counts = np.ones(x.size)
        counts[500], counts[500 + side * np.array(heavy, int)] = 140, 110
        return shares_of_atoms(x, counts, True, step).get(0) == 1

    assert stands_out(0, 1) and stands_out(0, 1, 3) and not stands_out(0, 1, 2)
    assert stands_out(0.2) and not stands_out(0.4)
    assert [stands_out(0.2, k) for k in (9, 11, 29, 31)] == [True, False, False, True]


def test_a_wide_bin_is_no_atom():
    x, counts, widths = np.arange(9.0), np.full(9, 30.0), np.full(9, 0.1)
    counts[4], widths[4] = 300, 1
    assert not atoms.find_atoms(x, counts, widths, 0.0)[0].size


def test_only_the_fifty_heaviest_are_atoms():
    x, counts = np.arange(600.0), np.ones(600)
    counts[::10] = 20 + np.arange(60)
    assert list(shares_of_atoms(x, counts)) == x[100::10].tolist()


@pytest.mark.parametrize(
    ("weight", "exact", "taken", "left"),
    [
        (12, True, 12, [3, 0, 1, 5]),
        (12, False, 13, [3, 0, 0, 5]),
        (7.8, False, 10, [3, 0, 3, 5]),
        (7.5, False, 7.5, [3, 2.5, 3, 5]),
        (40, False, 21, [0, 0, 0, 0]),
    ],
)
def test_an_atom_leaves_a_summary_from_the_nearest_points(weight, exact, taken, left):
    w = np.array([3.0, 10, 3, 5])
    assert atoms.take_out(1.1, weight, exact, np.arange(4.0), w) == taken
    assert w.tolist() == left


def test_an_atoms_weight_is_counted_in_the_data():
    x = np.tile([0, 1.5, 0, 2, 3], 10_000) + np.repeat([0, 1], 25_000)
    w = np.tile([1.0, 2, 3, 4, 5], 10_000)
    for weights, expected in ((None, [10_000, 10_000]), (w, [20_000, 45_000])):
        found = atoms.exact_weights(np.array([0.0, 3]), as_sample(x, weights).binning.data)
        assert found.tolist() == expected


def test_cells_reach_halfway_to_their_neighbours_or_over_their_step():
    x = np.array([-4.0, -2, -1, 0, 3, 3, 7, 8, 10, 16])
    plain, rounded = cells(x), cells(x, resolution=1.5)
    assert plain.low.tolist() == [-5, -3, -1.5, -0.5, 1.5, 5, 7.5, 9, 13]
    assert plain.high.tolist() == [*plain.low[1:], 19]
    assert rounded.low.tolist() == [-4.75, -2.75, -1.5, -0.5, 2.25, 6.25, 7.5, 9.25, 15.25]
    assert rounded.high.tolist() == [-3.25, -1.5, -0.5, 0.75, 3.75, 7.5, 8.75, 10.75, 16.75]
    assert (plain.binned, rounded.binned, plain.ties, plain.unseen.any()) == (False, True, 1, False)
    depth = np.log(10 / 0.001)
    np.testing.assert_allclose(plain.ends, [[-4, depth, -INF, 0], [16, depth, INF, 0]], rtol=0.02)

    rows = [
        order_statistics.VALUE,
        order_statistics.OUTER,
        order_statistics.INNER,
        order_statistics.EVENTS,
        order_statistics.AT_RISK,
    ]
    assert outwards(plain, 1)[rows, 4].tolist() == [3, 5, 1.5, 2, 6]
    assert outwards(plain, -1)[rows, 1].tolist() == [2, 3, 1.5, 1, 2]


def test_censored_cells_have_kaplan_and_meiers_masses():
    x = np.arange(-5.0, 15)
    censored = (x % 3 == 0) | (x > 11)
    found = cells(x, censored=censored)
    survival = stats.ecdf(stats.CensoredData.right_censored(x, censored)).sf.evaluate(x[~censored])
    np.testing.assert_allclose(found.masses, -20 * np.diff(survival, prepend=1))
    assert (found.unseen[1], found.continuous) == pytest.approx((20 * survival[-1], 20))
    np.testing.assert_allclose(
        outwards(found, 1)[order_statistics.AT_RISK], 15 - x[~censored][::-1]
    )
    left = outwards(found, -1)
    np.testing.assert_allclose(left[order_statistics.EVENTS], [*found.masses, found.unseen[1]])
    np.testing.assert_allclose(
        left[order_statistics.AT_RISK], np.cumsum(left[order_statistics.EVENTS])
    )
    assert np.isnan(left[order_statistics.VALUE, -1]) and found.ends[1, 0] == 14


@pytest.mark.parametrize("side", [-1, 1])
def test_where_one_signed_data_stop(side):
    def end(x, **options):
        return (cells(side * x, **options).ends[(1 - side) // 2, 2:] * [side, 1]).tolist()

    flat, rising = 5 + evenly(stats.expon(), 1000), 5 + evenly(stats.gamma(4), 1000)
    assert end(flat) == end(rising) == end(flat - 5) == [0, 0]
    assert end(flat.round(2), resolution=0.01) == [0, 0]
    assert end(np.append(rising, [3.0] * 100)) == end(np.append(flat, [3.0] * 100)) == [3, 0]
    assert end(np.append(rising, 0)) == [0, 1]
    assert end(np.append(rising, -1)) == [-INF, 0]


def test_lower_and_loc_bound_the_cells():
    x = 5 + evenly(stats.gamma(4), 1000)
    assert cells(x, {"lower": 4}).ends[0, 2:].tolist() == [4, 1]
    assert cells(x, {"lower": 0}).ends[0, 2:].tolist() == [0, 0]
    assert cells(x - x[0], {"lower": 0}).ends[0, 2:].tolist() == [0, 1]
    assert cells(x, {"lower": x[0]}).low[0] == x[0]
    assert cells(x, {"fixed": {"loc": 4}}).ends[0, 2:].tolist() == [4, 0]
    assert cells(x, {"fixed": {"loc": 6}}).ends[0, 2:].tolist() == [0, 0]
    assert "loc has no effect" in ft.fit(x, "auto", loc=6).selection
    assert "loc has no effect" not in ft.fit(x, "auto", loc=x[0]).selection


def test_a_summarys_cells_hold_all_the_data_and_know_their_ties():
    x = evenly(stats.t(4), 40_000)
    found = cells(np.random.default_rng(0).permutation(x))
    assert (found.low[0], found.high[-1]) == (x[0], x[-1]) and found.ties < 0.03
    assert found.masses.sum() == pytest.approx(x.size)
    assert np.abs(np.cumsum(found.masses) - x.searchsorted(found.high, "right")).max() < 25
    assert np.all((found.low <= found.x) & (found.x <= found.high))
    heaped = cells(np.append(x, x.round(2)))
    assert heaped.ties + heaped.atom_masses.sum() / heaped.n == pytest.approx(0.5, abs=0.1)


def test_clusters_are_spread_over_their_step_and_pulled_back():
    x = 10 + 2 * np.array([-1.1, -0.9, 0, 0.95, 1.25, 2, 11])
    events = np.array([5.0, 5, 9, 4, 2, 4, 50])
    middle, counts, masses, pull = lattice.clustered(x, events, 3 * events, 10.0, 2.0)
    np.testing.assert_allclose(middle, [8, 10, 12.1, 14, 32])
    assert counts.tolist() == [10, 9, 6, 4, 50] == (masses / 3).tolist()
    spread = 2 * 2 * np.sqrt(0.02)  # two standard deviations
    np.testing.assert_allclose(
        pull(np.array([7.02, 8, 8.98, 9.02, 10.98, 11.02, 12.98])),
        [7.6, 8, 8.4, 9.94, 10.06, 12.1 - spread, 12.1 + spread],
    )
    untouched = np.array([5, 7, 9, 11, 13, 13.7, 31.5])
    np.testing.assert_allclose(pull(untouched), untouched)
    assert pull.places.size == 12 and np.all(np.diff(pull.places) > 0)


def test_pulled_clusters_get_their_observed_shares():
    x, counts = np.arange(-3.0, 4), np.array([30.0, 120, 150, 400, 200, 60, 40])
    pull = lattice.clustered(x, counts, counts, 0.0, 1.0)[3]
    table, places = lattice.pulled(logistic_table(), NONE, pull, x, counts)
    dist, shares = Piecewise(table), np.cumsum(counts)[:-1] / 1000
    np.testing.assert_allclose(dist.cdf(x[:-1] + 0.5), shares, atol=0.002)
    inside = dist.cdf(x + 0.031) - dist.cdf(x - 0.031)
    np.testing.assert_allclose(inside[1:-1], 0.98 * counts[1:-1] / 1000, rtol=0.015)
    np.testing.assert_allclose(pull(places / 3 - 8), table.quantiles, atol=1e-12)
    assert places[table.joint] == 24 and places.size == 49 + 14
    assert table.odds[[0, -1]].tolist() == [-8, 8]
    again = lattice.pulled(logistic_table(), 2 * np.arange(49.0), pull, x, counts)[1]
    np.testing.assert_allclose(again, 2 * places)


@pytest.mark.parametrize(("step", "coarse"), [(0.15, False), (0.4, True)])
def test_only_a_coarse_lattice_is_kept_and_only_without_a_resolution(step, coarse):
    x = np.round(evenly(stats.norm(), 5000) / step) * step
    assert cells(x).step == pytest.approx(step)
    assert bool(cells(x).pull.places.size) == coarse
    assert not cells(x, resolution=step).pull.places.size


@pytest.mark.parametrize("n", [2000, 16_000])
@pytest.mark.parametrize(("excess", "bends"), [(1.35, False), (1.9, True)])
def test_the_body_bends_from_kolmogorovs_limit(n, excess, bends):
    u = (np.arange(n) + 0.5) / n
    x = special.logit(np.interp(u, [0, 0.1, 0.4 + excess / n**0.5, 0.9, 1], [0, 0.1, 0.4, 0.9, 1]))
    before = logistic_table()
    table, places = corrected(x, before)
    assert bool(places.size) == bends
    if bends:
        assert np.abs(Piecewise(table).cdf(x) - u).max() < 0.5 / n**0.5
        np.testing.assert_allclose(places / 3 - 8, table.quantiles, atol=1e-12)
        assert places[table.joint] == 24 and 49 <= places.size <= 52
        np.testing.assert_array_equal(
            table.odds[np.abs(table.odds) > 5.2], before.odds[np.r_[:9, -9:0]]
        )


def test_the_tails_are_left_to_the_pool():
    x = evenly(stats.logistic(), 5000)
    x[-95:] += 3
    x[:95] -= 3
    assert not corrected(x, logistic_table())[1].size


def test_draws_follow_a_corrected_body_and_dirichlets_masses():
    modes = evenly(stats.norm(-3), 1500), evenly(stats.norm(4, 0.5), 1500)
    found = cells(np.concatenate([*modes, [0.0] * 1000, [9.0] * 30, [12.0]]))
    pooled = pool(found)
    table = pooled.ensemble.estimate
    draws = draw_for_intervals(found, table, pooled.nodes)
    assert pooled.nodes.places.size and np.all(np.diff(draws.quantiles) >= 0)
    miss = np.abs(np.median(draws.quantiles, axis=0) - table.quantiles)
    assert np.all(miss < 0.3 * draws.quantiles.std(axis=0))
    twin = stats.dirichlet([1000, 30, 3001])
    np.testing.assert_allclose(draws.masses.mean(axis=0), twin.mean()[:2], rtol=0.005)
    np.testing.assert_allclose(draws.masses.var(axis=0), twin.var()[:2], rtol=0.25)


def test_the_tails_meet_at_the_median_of_what_is_seen_and_reach_beyond_the_data():
    x = evenly(stats.norm(), 1000)
    for share in (1, 0.4):
        limit = stats.norm.ppf(share)
        odds = pool(cells(np.minimum(x, limit), censored=x > limit)).nodes.odds
        assert special.expit(odds[odds.size // 2]) == pytest.approx(share / 2)
        assert np.diff(odds).max() < 0.51 and 1e-9 < special.expit(odds[0]) < 1e-5


def test_what_a_result_says_of_itself():
    x = evenly(stats.t(4), 3000)
    fit = quiet_fit(x, "auto")
    assert (fit.n_params, fit.converged, fit.approximate, fit.n) == (6, True, False, 3000)
    assert quiet_fit(np.append(x, [0.0] * 600), "auto").n_params == 7
    two = quiet_fit(np.append(x - 8, x + 8), "auto")
    assert two.n_params > 6 and two.n_params % 2 == 0
    left, right = fit.tails["left"], fit.tails["right"]
    assert (
        left.threshold <= fit.params["loc"] + 1e-9 and fit.params["loc"] <= right.threshold + 1e-9
    )
    broken = quiet_fit(np.append(evenly(stats.norm(), 300_000), 4 * x), "auto")
    left, right = broken.tails["left"], broken.tails["right"]
    assert -right.threshold == pytest.approx(left.threshold, rel=0.02) and 1 < right.threshold < 10
    assert (left.mass, right.mass) == (
        broken.dist.cdf(left.threshold),
        broken.dist.sf(right.threshold),
    )
    np.testing.assert_allclose(fit.cov, fit.cov.T)
    assert np.linalg.eigvalsh(fit.cov).min() > 0


def test_where_the_warnings_begin():
    assert quiet_fit(evenly(stats.norm(), 50), "auto").warnings == []
    with pytest.warns(ft.FitWarning, match="only 49 values"):
        ft.fit(np.append(evenly(stats.norm(0.3), 49), [0.0] * 30), "auto")
    for size, text in ((7, "empirical distribution"), (8, "only 8 values")):
        with pytest.warns(ft.FitWarning, match=text):
            ft.fit(np.append(evenly(stats.norm(0.3), size), [0.0] * 30), "auto")
    steps = np.repeat([-2.0, -1, 0, 1, 2], [30, 60, 90, 60, 30])
    assert quiet_fit(steps, "auto", resolution=1).dist.atoms == {}
    with pytest.warns(ft.FitWarning, match="a guess"):
        ft.fit(steps[30:], "auto", resolution=1)
    x = np.repeat([1.0, 2, 3], 20)
    with pytest.raises(ValueError, match="besides those that are censored"):
        ft.fit(x, "auto", censored=x == 3)


def test_the_loglik_of_a_summary_with_atoms():
    rng = np.random.default_rng(0)
    x = rng.gamma(2, 1, 60_000) * (rng.random(60_000) < 0.5)
    whole, summarised = ft.fit(x, "auto"), ft.fit(ft.Summary(x), "auto")
    assert whole.loglik == pytest.approx(whole.dist.logpdf(x).sum(), rel=1e-10)
    assert summarised.loglik == pytest.approx(summarised.dist.logpdf(x).sum(), rel=1e-3)
    scaled = ft.fit(x, "auto", weights=np.full(x.size, 0.01))
    assert scaled.dist.atoms == pytest.approx({0: np.mean(x == 0)})
