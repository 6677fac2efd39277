"""Between refits a monitor takes a short cut, which must change no bit."""

import copy
import datetime
import zoneinfo

import numpy as np
import pandas as pd
import pytest

import fasttail as ft

HOURS = pd.date_range("2024-02-20", periods=2400, freq="30min")
TIMES = HOURS[(HOURS.hour >= 8) & (HOURS.hour < 20) & (HOURS.day_of_week < 5)][:760]
X = np.random.default_rng(0).standard_t(4, TIMES.size) * (1 + (TIMES.hour.to_numpy() < 10))
OFFSET = datetime.timezone(datetime.timedelta(hours=-3))
STAMPS = {
    "pandas": list(TIMES),
    "datetime": list(TIMES.to_pydatetime()),
    "numpy": list(TIMES.to_numpy()),
    "zoned": list(TIMES.tz_localize(zoneinfo.ZoneInfo("America/New_York")).to_pydatetime()),
    "offset": list(TIMES.tz_localize(OFFSET).to_pydatetime()),
    "none": None,
}


def both_ways(x, stamps, model="t", each=None, **options):
    each = each or {}
    past = {name: values[:600] for name, values in each.items()}
    one = ft.Monitor(
        300, model, step=50, history=x[:600], times=stamps and stamps[:600], **past, **options
    )
    other = copy.deepcopy(one)
    expected = other.update_many(
        x[600:], times=stamps and stamps[600:], **{name: v[600:] for name, v in each.items()}
    )
    found = []
    for i in range(600, x.size):
        found.append(
            one.update(x[i], time=stamps and stamps[i], **{k: v[i] for k, v in each.items()})
        )
        if i == 620:
            str(one)
        elif i == 670:
            one = copy.deepcopy(one)
    np.testing.assert_array_equal(np.transpose(found), expected)
    assert one.assumptions == other.assumptions
    return one, other


@pytest.mark.parametrize("stamps", STAMPS)
@pytest.mark.parametrize("volatility", [None, "ewma", "garch", "auto"])
def test_updates_equal_a_batch(volatility, stamps):
    one, other = both_ways(X, STAMPS[stamps], volatility=volatility)
    assert one.forecast().value_at_risk(0.01) == other.forecast().value_at_risk(0.01)


@pytest.mark.parametrize("stamps", ["pandas", "numpy", "zoned"])
def test_with_a_session(stamps):
    both_ways(
        X, STAMPS[stamps], volatility="auto", timezone="America/New_York", session="04:00-15:00"
    )


def test_with_atoms_one_tail_and_own_columns():
    both_ways(np.where(abs(X) < 0.3, 0, X), None, "auto")
    both_ways(X, None, "pot-left")
    both_ways(X.round(1), None, each={"volatility": 1 + abs(X[::-1]), "resolution": 0.1 + 0 * X})


def test_the_short_cut_is_taken_and_refuses_what_the_long_way_does(monkeypatch):
    monitor = ft.Monitor(300, "t", step=50, volatility="auto", history=X[:600], times=TIMES[:600])
    monitor.update(X[600], time=TIMES[600])
    with monkeypatch.context() as patch:
        patch.setattr(ft.Monitor, "_judge", None)
        assert 0 < monitor.update(X[601], time=TIMES[601]).left < 1
    for time, message in (
        (TIMES[600], "earlier"),
        (None, "time="),
        (TIMES[602].tz_localize("UTC"), "zone"),
    ):
        with pytest.raises(ValueError, match=message):
            monitor.update(0.1, time=time)
    with pytest.warns(ft.FitWarning, match="taken twice"):
        monitor.update(0.1, time=TIMES[601])
