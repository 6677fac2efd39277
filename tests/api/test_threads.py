"""Many fits at once give what each gives alone, on as many threads as Numba is allowed."""

import threading

import numba
import numpy as np
import pytest

import fasttail as ft
from fasttail.core import estimators
from fasttail.core.estimators import Workers

pytestmark = pytest.mark.filterwarnings("ignore::fasttail.FitWarning")

X = np.random.default_rng(5).standard_t(4, (70, 300)) * np.geomspace(0.1, 10, 70)[:, None]
ASKED = [
    ("auto", {}),
    ("pot", {}),
    ("pot", {"tail_fraction": 0.2, "bounds": {"loc": (-0.01, 0.01)}}),
    ("behrens-right", {}),
    ("gpd-normal-gpd", {"eps": 0.1}),
]


@pytest.mark.parametrize(("model", "options"), ASKED)
def test_a_batch_of_differing_problems_is_each_fit(model, options):
    found = ft.fit_many(list(X), model, **options)
    for key in range(0, len(X), 3):
        alone = ft.fit(X[key], model, **options)
        assert found[key].to_dict() == alone.to_dict()
        np.testing.assert_array_equal(found[key].cov, alone.cov)


@pytest.mark.parametrize("model", ["auto", "pot", "behrens-right", "gpd-normal-gpd"])
def test_the_number_of_threads_changes_nothing(model, one_thread):
    x = X[:2].ravel()

    def work():
        resamples = ft.bootstrap(ft.fit(x, model), x, 19)
        return ft.rolling(x, 380, model, step=2).params, resamples.params

    alone = work()
    one_thread()
    assert work() == alone


def test_one_thread_means_the_calling_one(one_thread, monkeypatch):
    used, solve_all = set(), estimators.solve_all

    def noted(*args, **options):
        used.add(threading.get_ident())
        return solve_all(*args, **options)

    monkeypatch.setattr(estimators, "solve_all", noted)
    ft.fit_many(list(X[:8]), "pot")
    assert used == {threading.get_ident()}


@pytest.mark.skipif(numba.config.NUMBA_NUM_THREADS < 2, reason="needs two threads")
def test_groups_are_worked_on_at_once_and_leave_in_order():
    together = threading.Barrier(2, timeout=30)
    with Workers(lambda group: (together.wait(), group)[1]) as workers:
        for group in "abcd":
            workers.put(group)
        assert [workers.get() for _ in range(4)] == list("abcd")


def test_an_error_in_a_thread_reaches_the_caller():
    with Workers(lambda group: 1 / group) as workers, pytest.raises(ZeroDivisionError):
        workers.put(0)
        workers.get()
