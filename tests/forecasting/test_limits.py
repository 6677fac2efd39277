"""Coming times against a calendar, and where the warnings of a forecast begin."""

import warnings

import numpy as np
import pandas as pd
import pytest

import fasttail as ft

from .test_until import BARS, QUICK, WORKING, noise

rng = np.random.default_rng


def coming(times, count=1, **keywords):
    found = ft.forecast(noise(times), horizon=count, **QUICK | {"paths": 1000}, **keywords)
    return str(found.time)[:19]


def codes(call, *arguments, **keywords):
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = call(*arguments, **keywords)
    return found, [w.message.diagnostic.code for w in caught]


def bars(first, last, weekdays=range(5)):
    times = pd.date_range(first, f"{last} 23:00", freq="10min")
    return times[times.day_of_week.isin(weekdays) & (times.hour >= 9) & (times.hour < 17)]


@pytest.mark.parametrize(("days", "expected"), [(2, "16:50"), (3, "17:00")])
def test_a_slot_needs_a_bar_on_most_of_the_last_five_such_days(days, expected):
    times = bars("2024-01-01", "2024-03-01")
    fridays = pd.date_range(end="2024-02-23 17:00", periods=7, freq="7D")
    times = times.union(fridays[[0, 1, *range(7 - days, 7)]])
    assert coming(times[:-1], 2 if days == 3 else 1) == f"2024-03-01 {expected}:00"
    assert coming(times)[:10] == ("2024-03-01" if days == 3 else "2024-03-04")


def test_a_weekday_that_is_new_is_like_the_others_unless_it_is_a_weekend():
    assert coming(bars("2024-01-08", "2024-01-11")) == "2024-01-12 09:00:00"
    assert coming(bars("2024-01-08", "2024-01-12")) == "2024-01-15 09:00:00"
    assert coming(bars("2024-01-06", "2024-01-12", range(6)), 49) == "2024-01-15 09:00:00"
    for first, expected in ("2024-01-12", "2024-01-26"), ("2024-01-01", "2024-01-29"):
        assert coming(bars(first, "2024-01-25", range(4))) == f"{expected} 09:00:00"


@pytest.mark.parametrize(("seconds", "step"), [(1, 1), (50, 50), (51, 60), (95, 120), (7.2, 7)])
def test_bars_of_less_than_a_day_go_on_at_their_step(seconds, step):
    times = pd.Timestamp("2024-01-08 09:00") + pd.to_timedelta(seconds * np.arange(-120, 1), "s")
    assert coming(times, 10) == str(times[-1] + pd.Timedelta(seconds=10 * step))[:19]


@pytest.mark.parametrize(("odd", "even", "step"), [(75, 0.55, 60), (74, 0.3, 60), (76, 0.45, 59)])
def test_bars_are_regular_if_most_steps_are_near_the_usual(odd, even, step):
    count = int(200 * even)
    steps = np.r_[
        [59.0] * count,
        [odd - 1.5] * ((200 - count) // 2),
        [44.3 if odd == 74 else 20] * ((200 - count) // 2),
    ]
    times = pd.Timestamp("2024-01-08 09:00") - pd.to_timedelta(
        np.append(steps.cumsum()[::-1], 0), "s"
    )
    assert coming(times, 10) == str(times[-1] + pd.Timedelta(seconds=10 * step))[:19]


def test_bars_keep_the_latest_time_of_their_slot():
    times = bars("2024-01-01", "2024-03-01")
    late = times - pd.to_timedelta(2 + times.day % 4, "s")
    assert coming(late[:-3], 2) == "2024-03-01 16:39:58"


@pytest.mark.parametrize(
    ("at", "horizon", "said"),
    [
        ("2024-03-04 10:15", 1, []),
        ("2024-03-04 10:16", 2, []),
        ("2024-03-04 16:15", 13, []),
        ("2024-03-04 16:16", 13, []),
        ("2024-03-02 12:00", 1, []),
        ("2024-03-06 10:00", 1, ["next-bar"]),
        ("2024-03-07 10:00", 40, []),
        ("2024-03-05 10:30", 15, []),
    ],
)
def test_a_time_near_a_bar(at, horizon, said):
    found, caught = codes(ft.forecast, noise(BARS), at=at, **QUICK)
    assert (found.horizon, caught) == (horizon, said)
    assert str(found.time)[:16] == ("2024-03-04 16:00" if "16:16" in at else at)


def test_a_break_within_the_day_is_no_holiday():
    times = bars("2024-01-01", "2024-03-01")
    times = times[times.hour != 12]
    assert ft.forecast(noise(times[:-26]), at="2024-03-01 13:00", **QUICK).horizon == 3
    hours = pd.date_range(end="2024-03-01 21:00", periods=900, freq="h")
    for last in 23, 22:  # the first bar of a day follows at once, or after one that is skipped
        x = noise(hours[hours.hour <= last])
        assert ft.forecast(x, at="2024-03-02 00:00", **QUICK).horizon == last - 20


def test_ticks_up_to_the_end_of_a_date():
    steps = rng(0).exponential(600, 300)
    times = pd.Timestamp("2024-03-01 12:00") - pd.to_timedelta(steps.cumsum()[::-1] - steps[0], "s")
    found = ft.forecast(noise(times), at="2024-03-01", **QUICK)
    assert (
        found.horizon == round(43200 / steps[1:].mean())
        and str(found.time) == "2024-03-02 00:00:00"
    )


@pytest.mark.parametrize(
    ("times", "at", "horizon"),
    [
        (pd.date_range(end="2024-03-01", periods=200, freq="10D"), "2024-03-20", 2),
        (pd.date_range(end="2024-03-01", periods=200, freq="10D"), "2024-03-19", 1),
        (pd.date_range(end="2024-03-01", periods=200, freq="25D"), "2024-05-31", 2),
        (pd.date_range(end="2024-03-01", periods=200, freq="24D"), "2024-05-31", 3),
        (pd.date_range(end="2024-01-01", periods=200, freq="YS"), "2026-12-31", 2),
        (
            pd.date_range(end="2024-02-29", periods=200, freq="C").union(
                WORKING[:1] + pd.Timedelta("5D")
            ),
            "2024-03-07",
            5,
        ),
        (WORKING.union(pd.date_range(end="2024-02-24", periods=10, freq="7D")), "2024-03-08", 5),
        (WORKING.union(pd.date_range(end="2024-02-24", periods=11, freq="7D")), "2024-03-08", 6),
        (WORKING[WORKING.day_of_week != 2], "2024-03-07", 3),
        (WORKING[WORKING.day_of_week.isin([0, 1, 4])], "2024-03-22", 9),
        (WORKING[WORKING.day_of_week.isin([0, 1, 4])], "2024-03-06", 2),
    ],
)
def test_periods_of_a_day_or_more(times, at, horizon):
    assert ft.forecast(noise(times), at=at, **QUICK).horizon == horizon


def test_the_refusal_of_a_past_time_gives_both():
    with pytest.raises(
        ValueError, match=r"is 2024-02-01 09:30, earlier .*, 2024-03-01 16:00; give"
    ):
        ft.forecast(noise(BARS), at="2024-02-01 09:30", **QUICK)
    found, said = codes(ft.forecast, noise(WORKING).to_numpy(), at=["2030-01-01"] * 2, **QUICK)
    assert (found.horizon, said) == (2, [])


def test_a_session_binds_only_the_times_that_are_given():
    x, hours = noise(BARS), {"session": "10:00-16:00"}
    assert ft.forecast(x, at="2024-03-05", **hours, **QUICK).horizon == 26
    with pytest.raises(ValueError, match="outside the session"):
        ft.forecast(x, at=["2024-03-04 10:00", "2024-03-04 20:00"], **hours, **QUICK)


@pytest.mark.parametrize(
    ("run", "others", "end", "warned"),
    [
        (8, 0, 0, True),
        (7, 0, 0, False),
        (8, 0, 19, True),
        (8, 0, 20, False),
        (9, 3, 0, True),
        (11, 4, 0, False),
        (12, 4, 0, True),
    ],
)
def test_where_a_halt_begins(run, others, end, warned):
    x = rng(0).normal(size=1000)
    x[1000 - end - run : 1000 - end] = 0
    x[(np.arange(1000) % 100 < others) & (np.arange(1000) < 400)] = 0
    assert ("halt" in codes(ft.forecast, x, **QUICK)[1]) == warned


@pytest.mark.parametrize(("singles", "warned"), [(28, True), (32, False)])
def test_a_halt_is_rarer_than_chance(singles, warned):
    x = rng(0).normal(size=1000)  # 1000 (singles / 1000)^8 passes 1e-9 at 31
    x[-8:], x[: 2 * singles : 2] = 0, 0
    assert ("halt" in codes(ft.forecast, x, **QUICK)[1]) == warned


@pytest.mark.parametrize(
    ("negative", "zeros", "said"), [(4, 0, ["which-tail"]), (5, 0, []), (4, 30, [])]
)
def test_few_negative_values_among_the_positive(negative, zeros, said):
    x = np.r_[-np.ones(negative), np.zeros(zeros), rng(0).uniform(0.1, 1, 100 - zeros)]
    found = codes(ft.forecast, rng(1).permutation(x), **QUICK)[0]
    assert codes(found.value_at_risk, 0.01)[1] == said


def test_a_monitor_whose_volatility_fails_judges_nothing():
    monitor = ft.Monitor(20, "normal", volatility="garch", history=np.zeros(20))
    assert np.isnan(codes(monitor.update, 1.0)[0]).all() and monitor.status == "failed"


def test_a_loss_of_everything_ends_a_path():
    x = rng(0).uniform(-1, 1, 500)
    found = codes(ft.forecast, x, horizon=3, compound=True, **QUICK)[0]
    assert found.simulated[0] == pytest.approx(-1) and found.simulated.max() > 3
