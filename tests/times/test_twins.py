"""Observed time and numeric stamps against their naive twins, on records of every kind."""

import datetime
import math
import time

import numpy as np
import pytest

from fasttail.times import numeric_stamps, rates
from fasttail.times.observed import TimeCounts, in_stretches, observed_time
from fasttail.times.timetable import local_steps, usual_step

from . import naive

DAY = 86400 * 10**6


def record(seed):
    """The times of the values and of the NaN, in microseconds."""
    r = np.random.default_rng(seed)

    def often(p):
        return r.random() < p

    step = r.choice([1 / 96, 1 / 24, 1 / 8, 1 / 4, 1, 1, 1, 2, 7, 30])
    size = int(
        r.choice(
            [r.integers(3, 25), r.integers(25, 300), r.integers(800, 2200)], p=[0.15, 0.25, 0.6]
        )
    )
    times = r.integers(-9000, 19_000) + step * (np.arange(size) + r.choice([0, 0, 0.5]))
    kept = np.ones(size, bool)
    if often(0.3):  # a longer step for a while, or a few readings in turn
        a, b = np.sort(r.integers(-size // 3, size * 4 // 3, 2)).clip(0, size)
        pattern = r.choice(["10", "100", "1100", "101000", "11010000", "1101010000000"])
        kept[a:b] = np.resize([letter == "1" for letter in pattern], b - a)
    if often(0.35) and step <= 1:
        kept &= (times % 7 < r.choice([5, 6])) | (r.random(size) < r.choice([0, 0, 0.15]))
    if often(0.4) and step < 1 / 4:
        kept &= (times + (times // 7 % 4 == 0) * r.choice([0, 1 / 24])) % 1 < r.uniform(0.2, 0.9)
    if often(0.4) and step >= 1:
        ragged = r.uniform(0, r.uniform(0, 90), 999)[(times // naive.YEAR).astype(int)]
        kept &= times % naive.YEAR < r.uniform(60, 330) - ragged
    lost = r.random(size) < r.choice([0, 0, 0.03, 0.09, 0.14, 0.18, 0.3, 0.5]) * (
        np.arange(size) < size * r.choice([0.3, 1, 1])
    )
    lost |= np.isin(times // 1, r.choice(times // 1, r.choice([0, 3]))) & (step < 1)
    for first in r.integers(0, size, r.choice([0, 1, 3, 12])):
        lost[first : first + int(r.exponential(size / 30))] = True
    times = times + step * r.uniform(-1, 1, size) * r.choice([0, 0, 0, 0, 0.01, 0.1, 0.2, 3])
    counts = r.choice(
        [np.ones(size, int)] * 5
        + [
            np.full(size, 2),
            1 + r.poisson(r.uniform(0.1, 0.6), size),
            1 + (np.arange(size) < size * r.random()),
        ]
    )
    stamps, lost = (
        np.repeat(np.rint(times * DAY).astype(int)[kept], counts[kept]),
        np.repeat(lost[kept], counts[kept]),
    )
    marked = lost & often(0.6)
    closed = np.rint(times * DAY).astype(int)[~kept & often(0.3)]
    return np.sort(stamps[~lost]), np.append(stamps[marked], closed)


@pytest.mark.parametrize("seeds", range(0, 480, 40))
@pytest.mark.slow
def test_observed_time(seeds):
    for seed in range(seeds, seeds + 40):
        stamps, missing = record(seed)
        if np.unique(stamps).size < 2:
            continue
        values, lacking = TimeCounts(stamps), TimeCounts(missing)
        found, twin = (
            observed_time(values, lacking),
            naive.Observed(list(stamps / DAY), missing / DAY),
        )
        for own, expected in zip(
            local_steps(steps := np.diff(values.days)), naive.local_steps(list(steps)), strict=True
        ):
            assert np.allclose(own, expected), seed
        expected = twin.clocked, twin.days, twin.lost
        assert (found.clocked, found.days, found.lost) == pytest.approx(expected, 1e-8, 1e-6), seed
        assert np.all(abs(np.diff(found.missed_before(values.days)) - np.diff(twin.missed)) < 0.501)
        length = np.ptp(values.days) / 13
        edges = values.days[0] - 0.7 * steps[0] + length * np.arange(-1, 16)
        for slack in 0, length / 25, length:
            expected = [twin.coverage(edges[i], edges[i + 1], slack) for i in range(16)]
            assert found.coverage(edges, slack) == pytest.approx(expected, abs=1e-6), seed
        assert in_stretches(values.counts) == naive.repeats_in_stretches(twin.counts), seed

        rate, years = (
            rates.rate_of_times(values, 2.0 * stamps.size, lacking),
            twin.days / naive.YEAR,
        )
        if rate.rate:
            if twin.clocked > 0.5 and twin.counts.count(1) > 0.02 * len(twin.counts):
                years *= stamps.size / len(twin.counts)
            spread = naive.dispersion(sorted(found.until(stamps / DAY)), 2 * stamps.size)
            error = (1 - twin.clocked) * math.sqrt(spread / 2 / stamps.size)
            expected = 2 * stamps.size / years, years, twin.lost / naive.YEAR, error
            assert rate[:4] == pytest.approx(expected, 1e-6, 1e-7), seed
            assert rate.listed == (twin.clocked < 0.5 and twin.hours is None)


def test_blocks_a_year():
    r = np.random.default_rng(0)
    for _ in range(600):
        length, count = r.choice([1, 3, 12]), r.integers(2, 30)
        months = r.integers(-500, 500) + length * np.cumsum(r.geometric(r.uniform(0.2, 1), count))
        months = months + r.integers(0, r.choice([1, length, length + 1]), count)
        days = months.astype("M8[M]").astype("M8[D]").astype(float)
        days = np.unique(days + r.choice([0, -0.3, 1]) * r.integers(0, r.choice([2, 28]), count))
        for maxima in (False, True) if days.size > 1 else ():
            assert rates.blocks_a_year(days, maxima) == naive.blocks_a_year(list(days), maxima)


def test_counts_that_come_in_stretches():
    r = np.random.default_rng(0)
    for _ in range(1500):
        size, most = r.integers(5, 30), r.integers(1, 6)
        counts = np.repeat(r.integers(1, most + 1, size), r.geometric(r.uniform(0.05, 1), size))[
            :size
        ]
        assert in_stretches(counts) == naive.repeats_in_stretches(list(counts))


def test_the_usual_step_passes_over_ties():
    assert usual_step(np.array([0.0, 0, 0, 0.5, 2])) == 0.5 and usual_step(np.zeros(3)) == math.inf


STARTS = [
    -5,
    0,
    1,
    24,
    930,
    999,
    1000,
    1599,
    1600,
    1950,
    2390,
    2399,
    2400,
    2990,
    3000,
    9990,
    10_000,
]
STARTS += [36_000, 45_000, 59_990, 60_000, 93_000, 99_990, 103_680, 195_001, 235_950, 240_000]
STARTS += [
    3.6e6,
    6e7,
    9.3e7,
    20_240_125,
    1.0368e8,
    315_576_000,
    3.3e8,
    1_701_010_100,
    2_018_010_120,
]
STARTS += [4.1e9, 4.11e9, 3.6e9, 1e11, 1.7e12, 201_801_010_050, 301_801_010_000, 3.6e12, 8.64e13]
STARTS += [20_180_101_000_050, 1e14, 1.7e15, 20_180_101_000_059_000, 1.7e18]
STEPS = [
    0,
    1e-3,
    0.01,
    0.07,
    0.1,
    1 / 86400,
    1 / 1500,
    1 / 1440,
    1 / 24,
    1,
    1,
    1,
    2,
    7,
    20,
    30,
    100,
]
STEPS += [120, 1000, 3600, 5000, 20_000]


def column(r):
    start, step, count = (
        r.choice(STARTS),
        r.choice(STEPS),
        r.choice([1, 2, 4, 5, 6, 7, 12, 60, 110]),
    )
    ranks = np.arange(count) * r.choice([1, 1, -1])
    kind = r.integers(8)
    if kind == 0:  # working days
        ranks = np.flatnonzero((start + np.arange(2 * count + 3)) % 7 > r.choice([1, 1, 0.5]))[
            :count
        ]
    elif kind == 1:
        ranks, step = np.cumsum(r.integers(r.choice([27, 28]), r.choice([30, 32, 33]), count)), 1
    elif kind == 2:  # minutes or seconds that roll over
        ranks = (ranks * 13) // 60 * 100 + (ranks * 13) % 60
    elif kind == 3:
        ranks = ranks + (r.random(count) < r.choice([0.02, 0.2])) * r.choice([0.012, 0.3, 77])
    numbers = start + step * (ranks + r.integers(2))
    return numbers if numbers.size else np.array([start])


@pytest.mark.parametrize("seed", range(4))
def test_the_form_of_a_column_of_numbers(seed):
    r = np.random.default_rng(seed)
    for _ in range(3000):
        numbers, padded = column(r), bool(r.random() < 0.2)
        name, plain = (
            str(r.choice(["t", "t", "time", "date", "year", "sec", "hour"])),
            numbers.tolist(),
        )
        for rule in "likeliest_form", "clock_form":
            found = getattr(numeric_stamps, rule)(numbers, name, padded)
            assert found == getattr(naive, rule)(plain, name, padded), (plain, name, padded)
        assert numeric_stamps.is_recent_epoch(numbers) == naive.is_recent_epoch(plain, 2100)


@pytest.mark.parametrize("form", ["hhmm", "hhmmss", "hhmmssfff", *numeric_stamps._CALENDAR])
def test_digits_that_run_together(form):
    r = np.random.default_rng(0)
    choices = {
        "yyyy": [0, 1, 1900, 2000, 2023, 9999],
        "mm": [0, 1, 2, 12, 13],
        "dd": [0, 1, 29, 31],
    }
    fields = [f"{r.choice(choices[k]):0{len(k)}}" for _ in range(400) for k in choices]
    clocks = r.choice(["00", "01", "24", "25", "59", "60", "61"], (400, 3))
    texts = [
        "".join(fields[3 * i : 3 * i + 3]) * ("y" in form) + "".join(c) + "123"
        for i, c in enumerate(clocks)
    ]
    numbers = np.array([-1, 10 ** len(form), *(int(text[: len(form)]) for text in texts)])
    found = numeric_stamps.instants_of(numbers, None, form)
    seconds = np.where(found.valid, found.seconds + found.nanoseconds / 1e9, None)
    assert list(seconds) == [naive.packed(number, form) for number in numbers]


@pytest.mark.parametrize(
    ("form", "whole", "part", "expected"),
    [
        ("s", 5, 0.123456789, "1970-01-01T00:00:05.123456789"),
        ("s", 1_700_000_000, 0.123456789, "2023-11-14T22:13:20.123457"),
        ("ms", 1_700_000_000_123, 0.5, "2023-11-14T22:13:20.1235"),
        ("us", -1, None, "1969-12-31T23:59:59.999999"),
        ("ns", 1_700_000_000_123_456_789, None, "2023-11-14T22:13:20.123456789"),
        ("epoch", 10**11, None, "1973-03-03T09:46:40"),
        ("epoch", 10**14, None, "1973-03-03T09:46:40"),
        ("epoch", 10**17, None, "1973-03-03T09:46:40"),
        ("excel", 45_000, 0.5000001, "2023-03-15T12:00:00.009"),
        ("excel1904", 0, None, "1904-01-01"),
        ("doy", 32, 0.25, "1970-02-01T06:00"),
        ("day", 0, 0.75, "1970-01-01T18:00"),
        ("hour", 25, 0.5, "1970-01-02T01:30"),
        ("minute", 61, 0.5, "1970-01-01T01:01:30"),
        ("year", 1999, 0.2, "1999-03-15"),
        ("yyyy.mm", 1999, 0.1, "1999-10-01"),
        ("hhmmss", 93_000, 0.25, "1970-01-01T09:30:00.25"),
    ],
)
def test_counts_of_time(form, whole, part, expected):
    found = numeric_stamps.instants_of(np.array([whole]), part and np.array([part]), form)
    assert found.times()[0] == np.datetime64(expected, "ns")


def test_unix_time_in_units_that_change_and_beyond_reach():
    whole = np.array([10**11 - 1, 10**11, 10**14 - 1, 10**14, 10**17 - 1, 10**17])
    assert list(numeric_stamps.instants_of(whole, None, "epoch").seconds) == [10**11 - 1, 10**8] * 3
    for form, length in ("s", 1), ("hour", 3600), ("excel", 86400):
        most = 10**12 // length
        found = numeric_stamps.instants_of(np.array([-most, 1 - most, most - 1, most]), None, form)
        assert list(found.valid) == [False, True, True, False]


@pytest.mark.parametrize("unit", [1, 100, 10_000])
@pytest.mark.parametrize("way", [1, -1])
def test_digits_that_roll_over_are_no_unix_time(unit, way):
    def doubted(pairs, turns):
        packed = [unit * (100 * turn + pair) for turn in range(turns) for pair in pairs]
        return "roll over" in numeric_stamps.why_not_unix_time(1e9 + np.array(packed[::way], float))

    assert doubted([0, 9, 19, 29, 39, 49, 59], 3)
    assert not doubted([0, 9, 19, 29, 39, 49, 60], 3)
    assert not doubted([0, 9, 19, 29, 39, 49], 3) and not doubted([0, 9, 19, 29, 39, 49, 59], 2)


@pytest.mark.parametrize("unit", [1, 1000])
def test_unix_time_does_not_lie_over_a_year_ahead(unit):
    now, year = time.time(), datetime.timedelta(366).total_seconds()
    for later, why in (-900, ""), (900, "they would all lie in the future"):
        assert numeric_stamps.why_not_unix_time(unit * (now + year + np.array([later, 9e6]))) == why
