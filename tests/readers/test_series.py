"""Several series in one file are told apart, and one series is left alone."""

import numpy as np
import pytest

import fasttail as ft

from .conftest import notes
from .writing import DAYS, PAID, PRICES, TICKS, N, lines, walk

OTHER = walk(310, 1)
RANDOM = np.random.default_rng(0).integers(0, 3, N).tolist()


def panel(keys, times, stacked, second=OTHER, later=None):
    rows = [
        [f"{t},{key},{p}" for t, p in zip(when, prices, strict=True)]
        for key, when, prices in zip(keys, (times, later or times), (PRICES, second), strict=True)
    ]
    parts = rows if stacked else zip(*rows, strict=True)
    return lines("when,thing,price", (row for part in parts for row in part))


LATER = [t.replace(microsecond=5000) for t in TICKS]
PANELS = {
    "stacked days": panel(["AAA", "BBB"], DAYS, True),
    "interleaved days": panel(["AAA", "BBB"], DAYS, False),
    "stacked ids": panel([10107, 14593], DAYS, True),
    "interleaved ids": panel([1, 2], DAYS, False),
    "ticks": panel(["A", "B"], TICKS, False, later=LATER),
    "stacked ticks": panel(["A", "B"], TICKS, True, later=LATER),
    "the same level": panel(["x", "y"], DAYS, False, walk(50, 2)),
    "nearly the same": panel(["x", "y"], DAYS, True, [p + 0.01 for p in PRICES]),
    "no times in common": panel(["old", "new"], DAYS, True, later=[d.replace(2019) for d in DAYS]),
    "no times": panel(["A", "B"], ["x"] * N, True),
    "no times, interleaved": panel(["A", "B"], ["x"] * N, False),
    "expiries": panel(["2025-03-21", "2025-06-20"], TICKS, False),
    "strikes": panel([97.5, 102.5], TICKS, False),
}


@pytest.mark.parametrize("kind", PANELS)
def test_several_series_stop_and_can_be_picked(read_any, kind):
    with pytest.raises(ValueError, match=r"told apart by 'thing'.*where=.*by="):
        read_any(PANELS[kind], column="price")
    where = f"thing={PANELS[kind].splitlines()[1].split(',')[1]}"
    assert read_any(PANELS[kind], column="price", where=where).values.tolist() == PRICES


@pytest.mark.parametrize("kind", ["stacked days", "interleaved ids", "ticks", "no times"])
def test_a_scan_stops_too(write, small_chunks, kind):
    with pytest.raises(ValueError, match="told apart by 'thing'"):
        ft.Summary(ft.scan(write(PANELS[kind]), "price", returns="log"))


def test_pooling_is_allowed(read):
    assert read(PANELS["ticks"], one_series=True).values.size == 2 * N
    returns = panel(["A", "B"], DAYS, True, (-np.array(OTHER)).tolist())
    series = read(returns, "values")
    assert series.values.size == 2 * N and "warning: the file holds several" in notes(series)[0]
    with pytest.raises(ValueError, match="told apart"):
        read(returns)


def test_many_symbols_on_each_date(read_text):
    walks = [walk(10.0 + 3 * k % 170, k, count=4) for k in range(1500)]
    rows = (f"{DAYS[i]},S{k},{w[i]}" for i in range(4) for k, w in enumerate(walks))
    with pytest.raises(ValueError, match="told apart by 'sym'"):
        read_text(lines("date,sym,price", rows))


def test_two_columns_that_make_the_key(read):
    keys = [("DE", "gas"), ("DE", "oil"), ("FR", "gas"), ("FR", "oil")]
    walks = [walk(20 * 2**k, k) for k in range(4)]
    rows = [
        f"{d},{a},{b},{w[i]}"
        for i, d in enumerate(DAYS)
        for (a, b), w in zip(keys, walks, strict=True)
    ]
    content = lines("date,land,fuel,price", rows)
    for where in ([], ["land=FR"], ["fuel=oil", "land=FR", "land=DE"]):
        with pytest.raises(ValueError, match="told apart"):
            read(content, where=where)
    assert read(content, where={"land": "FR", "fuel": "gas"}).values.tolist() == walks[2]


def test_two_series_with_no_label(read):
    with pytest.raises(ValueError, match="start again with other values"):
        read(lines("date,price", map("{},{}".format, DAYS * 2, PRICES + OTHER)))


BOUNCE = [
    round(round(p, 2) + 0.02 * (r == 0), 2) for p, r in zip(walk(20, 3, 2e-4), RANDOM, strict=True)
]
GAPS = [round(p * 1.03 ** (i // 30), 4) for i, p in enumerate(walk(50, 4, 2e-4))]
ONE_SERIES = {
    "venues": (TICKS, ["NPQ"[r] for r in RANDOM], PRICES),
    "sides": (TICKS, ["BSS"[r] for r in RANDOM], BOUNCE),
    "sizes at one time": (
        [TICKS[i // 2] for i in range(N)],
        [100 * (1 + i % 2) for i in range(N)],
        PRICES,
    ),
    "weekdays": (DAYS, [f"{d:%a}" for d in DAYS], PRICES),
    "sessions with gaps": (TICKS, ["abcde"[i // 30] for i in range(N)], GAPS),
    "hours of a day": ([DAYS[i // 10] for i in range(N)], [i % 10 for i in range(N)], PRICES),
    "a new ticker": (DAYS, ["FB"] * 70 + ["META"] * 80, PRICES),
    "a crash with a note": (
        DAYS,
        [""] * 70 + ["halt"] + [""] * 79,
        PRICES[:70] + [p / 2 for p in PRICES[70:]],
    ),
    "kinds of claim": (
        [DAYS[i // 4] for i in range(N)],
        ["abc"[r] for r in RANDOM],
        [x * 30**r for x, r in zip(PAID, RANDOM, strict=True)],
    ),
}


@pytest.mark.parametrize("kind", ONE_SERIES)
def test_one_series_with_labels(read_text, kind):
    series = read_text(lines("when,thing,price", map("{},{},{}".format, *ONE_SERIES[kind])))
    assert (series.values.tolist(), notes(series)) == (ONE_SERIES[kind][2], [])


def test_where_says_what_there_is(read_any):
    with pytest.raises(ValueError, match="'thing' holds 'AAA', 'BBB'"):
        read_any(PANELS["stacked days"], where="thing=aaa")
    with pytest.raises(ValueError, match="COLUMN=VALUE"):
        read_any(PANELS["stacked days"], where="AAA")


def test_a_bad_cell_concerns_only_its_own_series(read_text, write):
    content = PANELS["interleaved days"].replace(f"BBB,{OTHER[90]}", "BBB,oops")
    assert read_text(content, where="thing=AAA").values.tolist() == PRICES
    with pytest.warns(UserWarning, match="'BBB' is left out: line 183"):
        assert list(ft.read(write(content), by="thing")) == ["AAA"]


def test_further_columns_stay_with_their_rows(read_any):
    rows = [
        f"{d},{'AB'[r == 0]},{x if i % 9 else ''},{i if i % 5 else ''},{['yes', 'FALSE'][i % 2]}"
        for i, (d, r, x) in enumerate(zip(DAYS, RANDOM, PAID, strict=True))
    ]
    content, extras = lines("date,line,paid,limit,open", rows[::-1]), {"a": "limit", "b": "open"}
    series = read_any(content, extras=extras, where="line=A")
    kept = [i for i, r in enumerate(RANDOM) if r and i % 9]
    assert series.values.tolist() == [PAID[i] for i in kept]
    np.testing.assert_array_equal(series.columns["a"], [i if i % 5 else np.nan for i in kept])
    assert series.columns["b"].tolist() == [1 - i % 2 for i in kept]
