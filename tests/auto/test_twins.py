"""The rules around the pool, each against a plain loop that follows its description."""

from unittest.mock import patch

import numpy as np
import pytest
from scipy import special, stats

import fasttail as ft
from fasttail.api.arguments import as_sample
from fasttail.core.auto import atoms, body, lattice
from fasttail.core.auto.pool import _between, _draw_masses, fixed_normals, pool
from fasttail.core.auto.pool_cells import _spread, _take_out
from fasttail.core.distributions.piecewise import Piecewise
from fasttail.core.estimators import estimate_one
from fasttail.core.models.options import Options

from .test_auto import evenly, quiet_fit
from .test_parts import INF, NONE, cells, logistic_table


@pytest.mark.parametrize("seed", range(8))
def test_clusters_move_the_odds_to_their_counts(seed):
    rng, table = np.random.default_rng(seed), logistic_table()
    x, counts = np.arange(-3.0, 4), rng.integers(5, 60, 7).astype(float)
    counts[[0, -1]] = rng.choice([4, 5, 6, 30], 2)
    pull = lattice.clustered(x, counts, counts, 0.0, 1.0)[3]
    knots, shifts = [], []
    for border in np.arange(-2.5, 3):
        below = counts[x < border].sum()
        if min(below, counts.sum() - below) >= 5:
            share = 0.999 * below / counts.sum() + 0.001 * special.expit(border)
            knots, shifts = [*knots, border], [*shifts, special.logit(share) - border]
    knots = [knots[0] - 3 - 2 * abs(shifts[0]), *knots, knots[-1] + 3 + 2 * abs(shifts[-1])]
    found = lattice._as_counted(table.odds, Piecewise(table), pull, x, counts)
    expected = table.odds + np.interp(table.odds, knots, [0, *shifts, 0])
    np.testing.assert_allclose(found, expected, atol=2e-3)


def test_a_lone_cluster_moves_no_odds():
    table, x, counts = logistic_table(), np.array([-1.0, 0, 1]), np.array([2.0, 50, 2])
    pull = lattice.clustered(x, counts, counts, 0.0, 1.0)[3]
    assert lattice._as_counted(table.odds, Piecewise(table), pull, x, counts) is table.odds


def test_an_atom_cuts_its_cluster_and_the_larger_part_is_pulled():
    x, events = np.array([-1, -0.2, 0, 0.3, 1]), np.array([3.0, 6, 0, 9, 3])
    middle, counts, _, pull = lattice.clustered(x, events, events, 0.0, 1.0)
    np.testing.assert_allclose(middle, x, atol=1e-12)
    assert counts.tolist() == events.tolist()
    np.testing.assert_allclose(pull(np.array([-0.49, 0.49])), [0.27, 0.33])


@pytest.mark.parametrize(("offset", "reach"), [(0.45, (0.37, 0.43)), (-0.45, (-0.43, -0.37))])
def test_a_cluster_at_the_edge_of_its_step_stays_inside(offset, reach):
    pull = lattice.clustered(np.array([offset]), np.array([9.0]), np.array([9.0]), 0.0, 1.0)[3]
    np.testing.assert_allclose(pull(np.array([-0.49, 0.49])), reach)


def test_only_clusters_within_ten_steps_are_pulled():
    x = np.array([-11.0, -10, 0, 10, 11])
    pull = lattice.clustered(x, np.full(5, 5.0), np.full(5, 5.0), 0.0, 1.0)[3]
    assert np.unique(pull.places.round(0)).tolist() == [-10, 0, 10]


def test_no_node_is_added_in_the_outermost_pieces():
    table = logistic_table()

    def added(place):
        pull = lattice.Pull(place + np.array([-0.01, 0, 0.01, 0.02]), np.array([0, 1e-3, 0, 0]))
        return lattice.pulled(table, NONE, pull, np.zeros(1), np.ones(1))[0].odds.size - 49

    assert [added(place) for place in (-7.8, -7.5, 0.1, 1.0, 7.5, 7.8)] == [0, 1, 1, 0, 1, 0]


def test_a_bend_replaces_the_nodes_close_to_it_but_never_the_joint():
    x = np.array([-2.02, 0.02, 1.15, 3.01])
    before = special.expit(x)
    seen = before + np.array([0, 0.05, -0.02, 0])
    table, places = body._corrected_once(logistic_table(), np.array([x, before, seen]))
    expected = np.union1d(np.setdiff1d(np.arange(49), [18, 33]), 3 * (x + 8))
    np.testing.assert_allclose(places, expected)
    assert table.quantiles[table.joint] == 0
    np.testing.assert_allclose(Piecewise(table).cdf(x), seen)


def test_an_atom_leaves_no_dust_and_reaches_eight_points_a_side():
    w = np.array([1e-3, 1e7 + 1e-3, 0.5])
    atoms.take_out(1.0, 1e7, True, np.arange(3.0), w)
    assert w.tolist() == [0, 0, 0.5]
    w = np.ones(40)
    assert atoms.take_out(19.5, 100.0, False, np.arange(40.0), w) == 16
    assert np.flatnonzero(w == 0).tolist() == list(range(12, 28))


def test_the_end_lies_beyond_censored_values_and_is_not_stopped_by_an_atom():
    x = np.append(evenly(stats.norm(), 500), [4.0] * 60)
    assert cells(x).ends[1, 2] == 4 and cells(-x).ends[0, 2] == -4
    for limit in 4.0, 6.0:
        capped = np.append(x, [limit] * 5)
        censored = np.arange(capped.size) >= x.size
        assert cells(capped, censored=censored).ends[1, [0, 2]].tolist() == [limit, INF]
        assert cells(np.append(capped, [-4.0] * 60), censored=np.r_[censored, [False] * 60]).ends[
            0, 2
        ] == pytest.approx(-4)


def test_negative_data_stop_at_zero_unless_some_are_censored():
    x = -evenly(stats.gamma(4), 500)
    assert cells(x).ends[1, 2] == 0
    assert cells(np.minimum(x, -2), censored=x > -2).ends[1, 2] == INF
    assert cells(np.append(x, 0.5)).ends[1, 2] == INF


def test_weights_that_were_scaled_down_count_as_their_number():
    x = evenly(stats.norm(), 200)
    assert cells(x, weights=np.full(200, 0.1)).events == pytest.approx(np.ones(200))
    assert cells(x, weights=np.full(200, 1.5)).events == pytest.approx(np.ones(200))
    assert cells(x, weights=np.full(200, 2)).events == pytest.approx(np.full(200, 2))
    large = evenly(stats.gamma(2), 60_000) * (np.arange(60_000) % 2)
    summary = ft.Summary(large, weights=np.full(large.size, 0.1))
    fit = ft.fit(summary, "auto")
    assert fit.loglik == pytest.approx(0.1 * fit.dist.logpdf(large).sum(), rel=2e-3)


def test_a_few_values_beside_atoms_become_atoms_too():
    found = pool(cells(np.array([0.0] * 30 + [1.5, 2.5, 2.5, 4])))
    table = found.ensemble.estimate
    assert dict(zip(table.atoms, table.masses * 34, strict=True)) == pytest.approx(
        {0: 30, 1.5: 1, 2.5: 2, 4: 1}
    )
    np.testing.assert_allclose(found.ensemble.masses.sum(axis=1), 1)
    assert found.ensemble.shapes.shape == (120, 2) and not table.shapes.any()


@pytest.mark.parametrize("side", [-1, 1])
def test_a_value_is_wild_once_the_fit_expects_one_in_five_hundred(side):
    x, seen = evenly(stats.norm(), 20_000), set()
    for far in np.geomspace(5, 2000, 30):
        fit = ft.fit(np.append(x, side * far), "auto")
        expected = (x.size + 1) * (fit.dist.sf(far) if side > 0 else fit.dist.cdf(-far))
        named = any(("right" if side > 0 else "left") + " tail; check" in w for w in fit.warnings)
        assert named == (expected < 0.002) and len(fit.warnings) == named
        seen.add(named)
    assert seen == {False, True}


def test_standard_errors_are_those_of_the_draws():
    x = evenly(stats.t(4, 3, 2), 2000)
    fit, draws = quiet_fit(x, "auto"), pool(cells(x)).ensemble.parameters()
    expected = np.cov([values for _, values in draws.values()], bias=True)
    np.testing.assert_allclose(fit.cov, expected, atol=1e-12)
    np.testing.assert_allclose(list(fit.stderr.values()), np.sqrt(expected.diagonal()))


def test_the_outermost_rounded_cells_have_their_whole_step():
    found = cells(np.array([-4.0, -3.5, -2, -1, 0, 3, 7, 8, 10, 10.5]), resolution=2)
    assert (found.low[0], found.high[-1]) == (-5, 11.5)
    assert (found.high[0], found.low[-1]) == (-3.75, 10.25)


def test_an_atom_needs_no_neighbours_and_goes_by_their_weight():
    assert atoms.find_atoms(np.zeros(1), np.array([50.0]), np.ones(1), 0.0)[0].tolist() == [0]
    counts = np.array([1.0, 1, 10, 1, 1])
    assert atoms._around(np.arange(5.0), counts, NONE, np.array([2]), 0.0) == 1
    assert atoms._around(np.zeros(1), counts[2:3], NONE, np.array([0]), 0.0) == 1


def test_which_fits_a_batch_calls_doubtful():
    steps = np.repeat([-2.0, -1, 0, 1, 2], [30, 60, 90, 60, 30])
    few = np.array([0.0] * 30 + [1.5, 2.5, 2.5, 4])
    for x, options, doubtful in (
        (evenly(stats.norm(), 100), {}, False),
        (steps, {"resolution": 1}, False),
        (steps[30:], {"resolution": 1}, True),
        (few, {}, True),
    ):
        estimate = estimate_one(Options("auto"), as_sample(x, **options))
        assert estimate.doubtful == doubtful


def test_eight_values_on_a_lattice_are_clustered():
    beside = np.array([-2.02, -1.98, -1.01, -0.99, 0.99, 1.01, 1.98, 2.02])
    with patch("fasttail.core.auto.pool_cells.lattice_step", return_value=1.0):
        assert cells(np.append(beside, [0.0] * 40)).x.tolist() == pytest.approx([-2, -1, 1, 2])
        assert cells(np.append(beside[1:], [0.0] * 40)).x.size == 7


def test_only_censoring_at_the_top_leaves_something_over():
    x = evenly(stats.norm(), 300)
    assert cells(x, weights=np.linspace(0.1, 3, 300)).unseen[1] == 0
    assert cells(x, censored=np.arange(300) % 7 == 1).unseen[1] == 0
    assert cells(x, censored=np.arange(300) >= 299).unseen[1] == pytest.approx(1)


def test_the_first_border_of_the_clusters_counts():
    table, x, counts = logistic_table(), np.arange(-6.0, 2), np.array([4.0] * 5 + [90, 60, 30])
    pull = lattice.clustered(x, counts, counts, 0.0, 1.0)[3]
    odds = lattice._as_counted(np.array([-1.5]), Piecewise(table), pull, x, counts)
    assert special.expit(odds) == pytest.approx(0.1, rel=0.002)


def test_places_between_nodes_are_interpolated_in_each_draw():
    curves, places = np.random.default_rng(0).normal(size=(3, 6)), np.array([0, 0.25, 3.5, 4.5, 5])
    expected = [np.interp(places, np.arange(6), curve) for curve in curves]
    np.testing.assert_allclose(_between(curves, places), expected)


def test_the_masses_of_atoms_vary_as_dirichlets_and_apart_from_the_tails():
    masses, counts = np.array([0.3, 0.01, 0.2]), np.array([300.0, 10, 200, 490])
    table = logistic_table()._replace(atoms=np.arange(3.0), masses=masses)
    draws, twin = _draw_masses(table, counts, 400), stats.dirichlet(counts)
    np.testing.assert_allclose(draws.mean(axis=0), masses, rtol=0.01)
    np.testing.assert_allclose(draws.std(axis=0), np.sqrt(twin.var()[:3]), rtol=0.12)
    assert stats.skew(draws[:, 1]) == pytest.approx(stats.beta(10, 990).stats("s"), rel=0.4)
    # The curves take the first columns of the same numbers.
    assert np.abs(np.corrcoef(draws[:200].T, fixed_normals(200)[:, :20].T)[:3, 3:]).max() < 0.3


def test_the_drawing_numbers_are_orthogonal_with_unit_variance():
    z = fixed_normals(60)[:, :60]
    np.testing.assert_allclose(z.T @ z / 60, np.eye(60), atol=1e-12)


def test_a_summary_keeps_its_extremes_in_a_cell_and_a_lone_value_its_own_place():
    x = evenly(stats.t(3), 40_000)
    found = cells(np.random.default_rng(0).permutation(x))
    crowded = found.events > 2
    np.testing.assert_allclose(found.x[crowded], (found.low + found.high)[crowded] / 2)
    np.testing.assert_allclose(found.x[[1, 2, -3, -2]], x[[1, 2, -3, -2]], rtol=1e-3)
    assert found.ties == 0.02


def test_bends_that_would_tie_two_nodes_are_left_out():
    x = np.array([-2.2, 0.5, 1.5, 3.1])
    before = special.expit(x)
    seen = np.array([before[0], 0.7, 0.7, before[-1]])
    table, places = body._corrected_once(original := logistic_table(), np.array([x, before, seen]))
    assert table is original and not places.size


def test_the_body_is_checked_again_only_after_a_change_and_at_most_three_times():
    x = np.array([-2.2, 0.5, 3.1])
    bends = np.array([x, special.expit(x), special.expit(x) + np.array([0, 0.01, 0])])
    with patch.object(body, "_bends", return_value=bends[:, :0]) as check:
        body.corrected(None, logistic_table(), bends[:, :0])
        assert check.call_count == 0
        assert body.corrected(None, logistic_table(), bends)[1].size == 49 + 3
        assert check.call_count == 1
    shifted = [bends + np.array([[k], [0], [0]]) / 50 for k in (1, 2)]
    with (
        patch.object(body, "_bends", side_effect=shifted) as check,
        patch.object(body, "_corrected_once", return_value=(None, np.arange(0, 4, 0.5))),
    ):
        assert body.corrected(None, None, bends)[1].tolist() == (np.arange(8) / 8).tolist()
        assert check.call_count == 2


def test_four_equal_values_are_the_fewest_that_make_an_atom():
    x = evenly(stats.norm(), 30)
    assert [cells(np.append(x, [0.25] * k)).atom_masses.sum() for k in (3, 4, 5)] == [0, 2, 5]


def test_a_single_cell_has_its_step():
    found = [a.tolist() for a in _spread(None, np.array([3.0]), np.array([9.0]), np.array([0.5]))]
    assert found == [[3], [2.75], [3.25]]
    found = _spread(as_sample(np.arange(10.0)), np.array([3.0, 5]), np.array([9.0, 9]), NONE)
    assert [a.tolist() for a in found] == [[3, 5], [2, 4], [4, 6]]


def test_a_summarys_outer_cells_stop_at_its_extremes():
    summary = as_sample(np.random.default_rng(0).permutation(np.linspace(0, 10, 30_000)))
    x, events = np.array([1.0, 5, 9.5]), np.array([3.0, 2, 2.5])
    found = [a.tolist() for a in _spread(summary, x, events, NONE)]
    assert found == [[1.5, 5, 8.625], [0, 3, 7.25], [3, 7.25, 10]]
    assert _spread(summary, np.array([4.0, 5, 6]), events, NONE)[1][0] == 3.5


@pytest.mark.parametrize("side", [-1, 1])
def test_an_atom_beyond_a_censored_share_keeps_its_product_limit_mass(side):
    x = np.append(evenly(stats.norm(), 400), [side * 5.0] * 100)
    censored = (np.arange(500) % 4 == 1) & (np.abs(x) < 1)
    survival = stats.ecdf(stats.CensoredData.right_censored(x, censored)).sf.evaluate
    found = cells(x, censored=censored)
    assert found.atom_masses == pytest.approx(500 * (survival(side * 5 - 0.1) - survival(side * 5)))
    assert found.masses.sum() + found.atom_masses.sum() == pytest.approx(500)
    assert found.unseen[1] == pytest.approx(0, abs=1e-9)


def test_a_cell_that_an_atom_shares_keeps_the_rest():
    x = np.append(evenly(stats.norm(), 100), [0.01] * 20)
    x, events = np.unique(x, return_counts=True)
    left, taken = _take_out(
        np.array([0.01]), np.array([0.75]), np.array([20.0]), as_sample(x), x, 1.0 * events
    )
    assert (left[x == 0.01], taken) == ([5], [15])


def test_the_thresholds_move_with_the_data():
    x = evenly(stats.t(4), 3000)
    near, far = (quiet_fit(x + level, "auto").tails for level in (0.3, -0.3))
    for side in "left", "right":
        assert near[side].threshold - far[side].threshold == pytest.approx(0.6)
        assert near[side].mass == pytest.approx(far[side].mass) and near[side].mass < 0.51


def test_borders_that_two_clusters_share_count_once_and_lone_ones_too():
    table, x = logistic_table(), np.arange(-4.0, 5)
    counts = np.array([4.0, 4, 50, 4, 4, 90, 60, 4, 4])
    pull = lattice.clustered(x, counts, counts, 0.0, 1.0)[3]
    borders = np.array([-2.5, -1.5, 0.5, 1.5, 2.5])
    odds = lattice._as_counted(borders, Piecewise(table), pull, x, counts)
    np.testing.assert_allclose(
        special.expit(odds), np.array([8, 58, 66, 156, 216]) / 224, atol=1e-3
    )
