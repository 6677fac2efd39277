"""Where each rule about time begins to hold, with a case on either side."""

import datetime
import pickle
import zoneinfo

import numpy as np
import pandas as pd
import pytest

from fasttail.times import zones
from fasttail.times.durations import interval_length, period_of
from fasttail.times.observed import TimeCounts
from fasttail.times.rates import LazyRate, ObservationRate, about_repeats, rate_of_times
from fasttail.times.sessions import Session
from fasttail.times.text_stamps import DigitWeights, Instants, full_years, midnights, parse_texts
from fasttail.times.timekeeper import Timekeeper
from fasttail.times.timestamps import Timestamps, from_datetimes, of_model_calendar, unfolded

SECOND, HOUR, DAY = 10**9, 3600 * 10**9, 86400 * 10**9
NEW_YORK = zoneinfo.ZoneInfo("America/New_York")


def ns(*texts):
    return np.array(texts, "M8[ns]").view(np.int64)


def counts_at(days, repeats=1, **keywords):
    return TimeCounts(
        np.repeat(np.rint(np.array(days) * DAY / 1000).astype(int), repeats), **keywords
    )


@pytest.mark.parametrize(
    ("text", "local", "ahead"),
    [
        ("2024-01-31 23:59:60", "2024-02-01", None),
        ("2024-01-31 23:59:61", None, None),
        ("2024-01-31 23:60", None, None),
        ("2024-01-31 24:00", "2024-02-01", None),
        ("2024-01-31 12:05 AM", "2024-01-31T00:05", None),
        ("2024-01-31 12:05pm", "2024-01-31T12:05", None),
        ("2024-01-31 1:05 pm", "2024-01-31T13:05", None),
        ("2024-01-31T01:02:03.1234567891", "2024-01-31T01:02:03.123456789", None),
        ("2024-01-31T01:02:03,5Z", "2024-01-31T01:02:03.5", 0),
        ("2024-01-31 01:02 -0330", "2024-01-31T01:02", -12600),
        ("2024-01-31 01:02+5", "2024-01-31T01:02", 18000),
        ("2024-01-31 01:02 SGT", "2024-01-31T01:02", 28800),
        ("2024-01-31 01:02 MEZ", "2024-01-31T01:02", 3600),
        ("2024-07-31 01:02 MESZ", "2024-07-31T01:02", 7200),
        ("2024-07-31 01:02 CT", "2024-07-31T01:02", -18000),
        ("2024-07-31 01:02 PT", "2024-07-31T01:02", -25200),
        ("2024-02-30", None, None),
        ("2023-02-29", None, None),
        ("2024-13-01", None, None),
        ("2024-00-05", None, None),
        ("0000-00-00", None, None),
        ("1980-00-00", "1980-01-01", None),
        ("1980-04-00", "1980-04-01", None),
        ("00/00/1980", None, None),
        ("2024Q3", "2024-07-01", None),
        ("2024-Sep", "2024-09-01", None),
        ("Dec 2024", "2024-12-01", None),
        ("3.4.2024", "2024-04-03", None),
        ("3/4/2024", "2024-03-04", None),
        ("09:30", "1970-01-01T09:30", None),
        ("12.5", None, None),
    ],
)
def test_text(text, local, ahead):
    found = parse_texts([text], False)
    assert str(found.times()[0]) == str(np.datetime64(local, "ns"))
    assert ahead == (None if found.offsets is None else found.offsets[0])


def test_days_of_the_year_and_years_of_two_digits():
    found = parse_texts(["2024000", "2024001", "2024366", "2024367"], False, "%Y%j")
    assert [str(t)[:10] for t in found.times()] == ["NaT", "2024-01-01", "2024-12-31", "NaT"]
    year = datetime.date.today().year
    assert [full_years((year + k) % 100) for k in (1, 2)] == [year + 1, year - 98]
    dates = np.array(
        [-5, 101, 1_01_01, 9999_12_31, 10000_01_01, 2024_01_00, 2024_00_01, 2024_04_31]
    )
    assert list(midnights(dates)[1]) == [False, False, True, True, False, False, False, False]


def test_stamps_of_many_shapes_among_free_text():
    stamps = ["2024-01-31", "1/2/2024 9:30+01", "2024-1-3 7:00 CST"]
    texts = ["x" * (i % 23) + "0" * (i // 23) + "a" for i in range(900)] + stamps
    found = parse_texts(texts, True)
    assert list(np.flatnonzero(found.valid)) == [900, 901, 902] and found.zone == "cst"
    assert list(found.times()[900:].view(int)) == list(
        ns("2024-01-31", "2024-02-01T09:30", "2024-01-03T07")
    )
    assert list(found.offsets[900:]) == [0, 3600, 0]


def test_only_valid_stamps_decide_the_unit():
    def unit(*seconds, valid=(True, True)):
        return Instants(np.array(seconds), np.array([999, 1999]), None, np.array(valid)).times()

    reach = 2**63 // SECOND - 3 * 86400
    assert unit(-reach, reach).dtype == unit(0, 10**11, valid=(True, False)).dtype == "M8[ns]"
    assert unit(-reach - 1, 0).dtype == "M8[us]"
    assert list(unit(0, reach + 1).view(int)) == [0, (reach + 1) * 10**6 + 1]


def test_the_weights_of_digits():
    found = DigitWeights.of(b"2024-01-31 09:30:15.1234567891-03:30", False, None)
    highest = bytes((found.shape[0] + found.shape[1]).astype(np.uint8))
    assert highest == b"9999-99-99 99:59:59.9999999999-19:59"
    digits = np.frombuffer(b"2024-01-31 09:30:15.1234567891-19:30", np.uint8) - found.shape[0]
    read = found.instants((found.shape[2:] @ digits)[:, None])
    assert read.times()[0] == np.datetime64("2024-01-31T09:30:15.123456789")
    assert read.offsets[0] == -70200
    for other in b"24-01-31", b"2024-Jan-31", b"2024-01", b"2024-01-31 9:30 pm", b"09:30:00":
        assert DigitWeights.of(other, False, None) is None


def test_the_reach_of_nanoseconds():
    for day, exact in (
        ("1677-12-31", False),
        ("1678-01-01", True),
        ("2262-01-01", True),
        ("2262-01-02", False),
    ):
        stamps = from_datetimes(np.array([day, "2000-01-01"], "M8[D]"))
        assert stamps.dated and bool(stamps.only_order) != exact
        assert stamps.calendar[0] == stamps.elapsed[0] == np.datetime64(day, "us").astype(int)
    far = from_datetimes(np.array(["2500-01-01T00"], "M8[s]"), np.array(["2500-01-01T02"], "M8[s]"))
    assert far.take(slice(1)).calendar - far.elapsed == 7200 * 10**6
    assert far.utc[0] == np.int64(far.elapsed[0]) * np.array([1000])
    for unit in "s", "ms", "us", "ns", "m", "10s":
        assert from_datetimes(np.array(["2020-01-01T00:01"], f">M8[{unit}]")).utc == ns(
            "2020-01-01T00:01"
        )


def test_bare_dates():
    days = np.arange(40) * DAY
    assert Timestamps(None, days).only_dates
    for late in 3, 39:
        assert not Timestamps(None, days + (np.arange(40) == late)).only_dates


def test_a_month_of_a_model_is_stretched_over_the_usual_one():
    cftime = pytest.importorskip("cftime")
    dates = [cftime.Datetime360Day(2001, 2, 16, 1, 2, 3), cftime.Datetime360Day(2001, 3, 1)]
    found, clock = of_model_calendar(dates), 3723 * 10**6
    assert found.calendar[0] == np.datetime64("2001-02-15", "us").astype(int) + clock * 28 // 30
    assert np.diff(found.elapsed) == 15 * DAY // 1000 - clock


@pytest.mark.parametrize(
    "name", ["America/New_York", "Australia/Lord_Howe", "Europe/London", "Asia/Kathmandu"]
)
def test_conversions_against_pandas(name):
    zone = zoneinfo.ZoneInfo(name)
    year = pd.date_range("2021", "2022", freq="30min", tz="UTC").as_unit("ns")
    ahead = year.tz_convert(zone).tz_localize(None).asi8 - year.asi8
    for change in year.asi8[np.append(np.flatnonzero(np.diff(ahead)) + 1, 9)]:
        for near in [-SECOND, 0], [0, 1], [-1], [-DAY + 1, DAY], [-2 * HOUR, -3 * HOUR], [5 * HOUR]:
            utc = change + np.array(near)
            local = pd.to_datetime(utc, utc=True).tz_convert(zone).tz_localize(None).as_unit("ns")
            assert list(zones.to_local(utc, zone)) == list(local.asi8)
            back = local.tz_localize(zone, ambiguous=np.zeros(len(local), bool))
            assert list(zones.to_utc(local.asi8, zone)) == list(back.asi8)
    assert zones.to_utc(ns("2021-03-14T02:30"), NEW_YORK) == ns("2021-03-14T07")


@pytest.mark.parametrize("freq", ["20min", "1h"])
@pytest.mark.parametrize("way", [1, -1])
def test_the_two_turns_of_an_hour_in_several_years(freq, way):
    nights = [
        pd.date_range(day, periods=12, freq=freq, tz=NEW_YORK)
        for day in ("2020-11-01", "2021-11-07")
    ]
    times = nights[0].append(nights[1]).as_unit("ns")[::way]
    assert list(zones.to_utc_in_order(times.tz_localize(None).asi8, NEW_YORK)) == list(times.asi8)
    once = ns("2020-11-01T01:10", "2020-11-01T01:10", "2020-11-01T01:10")  # ticks that tie
    assert list(zones.to_utc_in_order(once, NEW_YORK) - once) == [5 * HOUR] * 3


@pytest.mark.parametrize(
    ("hours", "name"),
    [
        (0, "UTC"),
        (12, "Etc/GMT-12"),
        (-12, "Etc/GMT+12"),
        (-3, "Etc/GMT+3"),
        (13, "Etc/GMT-13"),
        (5.5, "Asia/Calcutta"),
        (0.1, None),
    ],
)
def test_a_zone_that_shows_one_offset(hours, name):
    utc = ns("2021-01-01", "2021-07-01")
    found = zones.zone_showing(utc + int(hours * HOUR), utc)
    assert (found and found.key) == name


def test_a_zone_that_shows_changing_offsets():
    utc = pd.date_range("2001", "2012", freq="5D").as_unit("ns").asi8
    for name in "America/Chicago", "Europe/London", "Europe/Berlin":
        assert zones.zone_showing(zones.to_local(utc, zoneinfo.ZoneInfo(name)), utc).key == name
    local = zones.to_local(utc, NEW_YORK)
    local[-30] += 1
    assert zones.zone_showing(local, utc) is None


@pytest.mark.parametrize(
    ("text", "minutes"), [("+05:30", 330), ("UTC-3", -180), ("GMT+0145", 105), ("-00:30", -30)]
)
def test_fixed_zones(text, minutes):
    assert zones.zone_of(text).utcoffset(None) == datetime.timedelta(minutes=minutes)
    with pytest.raises(ValueError, match=r"did you mean America/New_York\?"):
        zones.zone_of("us/new york")


@pytest.mark.parametrize(
    ("times", "found"),
    [
        (["2020-11-01T01:50", "2020-11-01T01:00"], True),
        (["2020-11-01T02:00", "2020-11-01T01:05"], True),  # bars that are timed by their end
        (["2020-11-01T02:00", "2020-11-01T01:00"], False),
        (["2020-11-02T01:50", "2020-11-02T01:00"], False),
        (["2020-11-01T01:50", "2020-11-01T01:50"], False),
        (["2020-11-01T01:50", "2020-11-01T01:00", "2020-11-01T12:59", "2020-11-01T12:58"], False),
        (["2020-11-01T01:50", "2020-11-01T01:00", "2020-11-01T13:01", "2020-11-01T13:00"], True),
        (["2020-10-25T03:50", "2020-10-25T03:00"], True),  # Athens
        (["2020-04-04T23:50", "2020-04-04T23:00"], True),  # Santiago
        (["2020-10-24T22:50", "2020-10-24T22:00"], True),  # Nuuk
        (["2020-04-04T21:50", "2020-04-04T21:00"], False),  # Easter Island, not at night
    ],
)
def test_which_steps_back_are_those_of_the_clocks(times, found):
    assert list(zones.folds(np.array(times, "M8[ns]"))) == [1] * found
    stamps = Timestamps(None, ns("2020-01-01", *times, "2021-01-01"))
    for each in stamps, stamps.take(slice(None, None, -1)):
        assert (unfolded(each) is not None) == found
    assert unfolded(Timestamps(None, stamps.counts, zone=NEW_YORK)) is None


@pytest.mark.parametrize(
    ("hours", "parts"),
    [
        ("09:30:15-16:01:02", [(34215, 57662)]),
        ("0000-2400", [(0, 86400)]),
        ("24:00-01:00", [(0, 3600)]),
        (("17:00", "17:00"), [(61200, 147600)]),
        ("22:00-23:00,01:00-22:00", [(79200, 82800), (90000, 165600)]),
        ("09:00-11:00,11:00-12:00", [(32400, 39600), (39600, 43200)]),
    ],
)
def test_hours(hours, parts):
    session = Session.of(hours)
    assert session.parts == tuple((a * SECOND, b * SECOND) for a, b in parts)
    local = 7 * DAY + np.array([k * SECOND + d for part in parts for k in part for d in (-1, 0, 1)])

    def place(t):
        found = (
            (day, i)
            for day in range(5, 10)
            for i, (a, b) in enumerate(session.parts)
            if a <= t - day * DAY <= b
        )
        return next(found, None)

    places = [*map(place, local.tolist())]
    assert list(session.contains(local)) == [p is not None for p in places]
    local, places = local[session.contains(local)], [*filter(None, places)]
    closes = [day * DAY + session.parts[-1][1] for day, _ in places]
    assert list(session.days(local)) == [(close - 1) // DAY for close in closes]
    assert list(session.close_of(session.days(local))) == closes
    assert list(session.stretches(local)) == [day * len(parts) + i for day, i in places]
    bounds = [tuple(day * DAY + end for end in session.parts[i]) for day, i in places]
    assert list(zip(*session.bounds(local), strict=True)) == bounds


@pytest.mark.parametrize("hours", ["09:00-24:01", "09:00-12:00,11:00-13:00", ["9:00"], "09:00"])
def test_hours_that_are_none(hours):
    with pytest.raises(ValueError, match="session"):
        Session.of(hours)


@pytest.mark.parametrize(
    ("inside", "both", "warned"), [(91, 69, True), (90, 69, False), (91, 70, False), (100, 0, True)]
)
def test_stamps_that_lie_in_the_session_only_as_written(inside, both, warned):
    hours = np.repeat([15, 10, 5], [both, inside - both, 100 - inside])
    stamps = Timestamps(None, ns("2021-01-11") + hours * HOUR)
    assert bool(Session.of("09:30-16:00", NEW_YORK).check_zone(stamps)) == warned


@pytest.mark.parametrize(
    ("summer", "stray", "shift", "warned"),
    [
        (100, 0, 0, True),
        (99, 0, 0, False),
        (100, 10, 0, True),
        (100, 11, 0, False),
        (100, 0, 1, False),
    ],
)
def test_stamps_that_ignore_summer_time(summer, stray, shift, warned):
    parts = [
        ("2021-01-11T10", 100),
        (f"2021-07-12T{10 - shift:02}", summer),
        ("2021-07-12T23", stray),
    ]
    stamps = Timestamps(None, np.concatenate([ns(time).repeat(count) for time, count in parts]))
    assert bool(Session.of(None, NEW_YORK).check_zone(stamps)) == warned


def test_a_wall_clock_takes_the_zone_that_has_its_name_in_either_season():
    for name in "CST", "CDT":
        stamps = Timestamps(None, ns("2021-07-01T12"), wall=name)
        assert Session.of(None, "America/Chicago").timestamps(stamps).utc == ns("2021-07-01T17")
    with pytest.raises(ValueError, match="in CDT"):  # China last had summer time in 1991
        Session.of(None, "Asia/Shanghai").timestamps(stamps)
    earlier = Timestamps(None, ns("1990-07-01T12"), wall="CDT")
    assert Session.of(None, "Asia/Shanghai").timestamps(earlier).utc == ns("1990-07-01T03")


def test_a_timekeeper_names_the_stamp_that_was_passed():
    utc = ns("2021-01-01T01", "2021-01-01T01", "2021-01-01T03", "2021-01-01T02")
    _, elapsed, clock, keeper = Timekeeper(Session()).read(Timestamps(utc[:3] + HOUR, utc[:3]))
    assert list(elapsed[1:]) == [0, 7200] and np.isnan(elapsed[0])
    assert list(keeper.stamps_at(clock + 1e-6).utc) == list(utc[:3] + 1000)
    assert Timekeeper.from_record(keeper.record()) == keeper
    for reader, rows in (Timekeeper(Session()), slice(4)), (keeper, slice(3, 4)):
        with pytest.raises(ValueError, match=r"of 2021-01-01 0[34]:00:00"):
            reader.read(Timestamps(utc[rows] + HOUR, utc[rows]))


def test_lengths_of_time():
    lengths = {
        "1ms": 10**6,
        "1.5 s": 15 * 10**8,
        "m": 60 * SECOND,
        "2 hours": 2 * HOUR,
        "1w": 7 * DAY,
    }
    lengths |= {"1e-9s": 1, np.timedelta64(3, "m"): 180 * SECOND, "146e2 d": 14600 * DAY}
    assert {every: interval_length(every) for every in lengths} == lengths
    for none in "1M", "0.4e-9s", "60000d", 5, np.timedelta64(1, "M"):
        with pytest.raises(ValueError, match="every must be"):
            interval_length(none)
    assert period_of("month", "").years == period_of(np.timedelta64(1, "M"), "").years == 1 / 12


@pytest.mark.parametrize(
    ("found", "text"),
    [
        (ObservationRate(), ""),
        (
            ObservationRate(9999.44, 0.5, 0.0005, 0.005),
            "9,999.4 observations a year, from 0.5 years of dates",
        ),
        (
            ObservationRate(123456.7, 0.0, 0.0, 0.0051),
            "123,457 observations a year; standard error 0.51%",
        ),
        (
            ObservationRate(1.0, 10, 0.011),
            "1 observation a year, from 10 years of dates and 0.011 of gaps",
        ),
    ],
)
def test_a_rate_in_words(found, text):
    assert str(found) == text
    varied = pickle.loads(pickle.dumps(LazyRate(lambda: found).varied(2)))()
    assert varied.rate == (found.rate and pytest.approx(found.rate * np.exp(2 * found.error)))


@pytest.mark.parametrize(
    ("days", "usable"),
    [
        ([0, 0.5, 1.19], False),
        ([0, 0.5, 1.21], True),
        ([-0.01, 0.5, 1], True),
        ([0.5, 0.5004, 364.9], False),
        ([0.5, 0.5006, 364.9], True),
        ([0.5, 0.5004, 365], True),
        ([400, 401], True),
    ],
)
def test_times_that_count_from_1970(days, usable):
    assert bool(rate_of_times(counts_at(days), len(days)).rate) == usable


@pytest.mark.parametrize(
    ("rate", "doubted"), [(1.4, False), (1.6, True), (10.5, True), (11.5, False)]
)
def test_maxima_that_come_several_times_a_year(rate, doubted):
    days = np.cumsum(np.random.default_rng(0).gamma(2, size=300))
    values = counts_at(4000 + days * (300 * 365.25 / rate / days[-1]))
    assert bool(rate_of_times(values, 300, maxima=True).doubt) == doubted
    assert not rate_of_times(values, 300).doubt


def test_the_words_for_times_that_repeat():
    days = np.arange(5000, 5200)
    assert "195 time stamps come more" in about_repeats(counts_at(days, [2] * 195 + [1] * 5))
    assert "comes 2 times" in about_repeats(counts_at(days, [2] * 196 + [1] * 4))
    assert "comes 3 times" in about_repeats(
        counts_at(days, ([3] * 49 + [1]) * 3 + [3] * 48 + [1] * 2)
    )
    first = np.arange(0, 400_000) / 1440
    for again, doubted in (0, False), (30_000, False), (60_000, True):
        for way in 1, -1:
            values = counts_at(np.append(first, first[:again])[::way], most=1000)
            assert ("start again" in about_repeats(values)) == doubted
    assert not about_repeats(counts_at(np.random.default_rng(0).permutation(first), most=1000))


def test_only_steady_values_show_clusters():
    days = 4000 + np.sort(np.random.default_rng(0).uniform(0, 3653, 40).repeat(10))
    values, storms = counts_at(days), rate_of_times(counts_at(days), 400).error
    assert rate_of_times(values, 400, steady=counts_at(days[:16])).error == 0.05 < storms / 2
    assert rate_of_times(values, 400, steady=counts_at(days[:17])).error > 0.05
    assert rate_of_times(values, 400, steady=counts_at(days[[0] * 20])).error == 0.05
    half = rate_of_times(values, 400, steady=counts_at(days[::2])).error
    assert half == pytest.approx(storms / 2**0.5, rel=0.15)


@pytest.mark.parametrize(("most", "cell"), [(1440, 60), (1439, 900), (24, 3600), (23, 86400)])
@pytest.mark.parametrize("unit", ["us", "ns", "s"])
def test_times_are_rounded_no_further_than_is_needed(most, cell, unit):
    times = np.arange("2020-01-01", "2020-01-02", dtype="M8[s]").astype(f"M8[{unit}]")
    found = TimeCounts(most=most)
    found.add(times.astype("M8[ns]").view(int), 1000)
    assert set(found.counts) == {cell} and found.days[0] == 18262
    assert TimeCounts.of(from_datetimes(times)).days[-1] == pytest.approx(
        18263 - 1 / 86400, abs=1e-9
    )
