"""Times in every spelling give the instants that were written."""

import datetime
import zoneinfo

import numpy as np
import pandas as pd
import polars as pl
import pytest

import fasttail as ft

from .conftest import notes, times_of
from .writing import DAYS, PRICES, TICKS, N, as_workbook, frame_bytes, lines

EPOCH = datetime.datetime(1970, 1, 1)
MONTHS = [datetime.date(2001 + i // 12, i % 12 + 1, 1) for i in range(N)]
FINE = [t + datetime.timedelta(milliseconds=i * 37 % 1000) for i, t in enumerate(TICKS)]
MINUTES = [t.replace(second=0) for t in TICKS]


def table(header, row, times, order=1):
    rows = []
    for i, (t, p) in enumerate(zip(times, PRICES, strict=False)):
        moment = (
            t if isinstance(t, datetime.datetime) else datetime.datetime(t.year, t.month, t.day)
        )
        ms = (moment - EPOCH) // datetime.timedelta(milliseconds=1)
        fields = {"ms": ms, "s": ms // 1000, "f": f"{ms % 1000:03}", "clock_ms": ms % 86400_000}
        fields |= {"clock": ms % 86400_000 // 1000, "excel": ms / 86400_000 + 25569}
        rows.append(row.format(t=t, p=p, i=i, q=(t.month + 2) // 3, id=1_600_000_000 + i, **fields))
    return lines(header, rows[::order])


def expect(series, times):
    assert series.values.tolist() == PRICES[: len(times)]
    np.testing.assert_array_equal(times_of(series).astype("M8[us]"), np.array(times, "M8[us]"))


SPELLINGS = [
    ("stamp,price", "{t:%Y%m%d %H%M%S}{f},{p}", FINE),
    ("stamp,price", "{t:%Y%m%dT%H%M%S}.{f}Z,{p}", FINE),
    ("stamp,price", "{t:%Y%m%d-%H:%M:%S}.{f},{p}", FINE),
    ("stamp,price", "{t:%Y%m%d %H:%M:%S}:{f},{p}", FINE),
    ("stamp,price", "{t:%Y.%m.%dD%H:%M:%S}.{f}000000,{p}", FINE),
    ("stamp,price", "{t:%d%b%Y:%H:%M:%S},{p}", TICKS),
    ("stamp,price", "{t:%Y-%m-%d %H%M},{p}", MINUTES),
    ("stamp,price", "{t.month}/{t.day}/{t:%Y %I:%M:%S %p},{p}", TICKS),
    ("x,price", "{t:%Y%m%d%H%M%S},{p}", TICKS),
    ("x,price", "{t:%Y%m%d%H%M},{p}", MINUTES),
    ("x,price", "{t:%Y%m%d%H%M%S}{f},{p}", FINE),
    ("x,price", "{s},{p}", TICKS),
    ("x,price", "{s}.{f},{p}", FINE),
    ("id,price,E", "{id},{p},{ms}", FINE),
    ("id,price,recv", "{i},{p},{ms}000", FINE),
    ("sip,price", "{ms}000000,{p}", FINE),
    ("date,time,price", "{t:%Y%m%d,%H%M%S},{p}", TICKS),
    ("Tag,Uhr,price", "{t:%d.%m.%Y},{t.hour}{t:%M%S},{p}", TICKS),
    ("a,b,price", "{t:%Y%m%d,%H%M},{p}", MINUTES),
    ("date,time,price", "{t:%Y-%m-%d,%H%M%S}{f},{p}", FINE),
    ("date,time,price", "{t:%Y-%m-%d},{clock},{p}", TICKS),
    ("date,ms_of_day,price", "{t:%Y%m%d},{clock_ms},{p}", FINE),
    ("time,date,price", "{t:%H:%M:%S}.{f},{t:%m/%d/%Y},{p}", FINE),
    ("date,timestamp,price", "{t:%Y-%m-%d},{ms},{p}", FINE),
    ("time,price", "{excel:.10f},{p}", TICKS),
    ("Date,price", "{excel:.0f},{p}", DAYS),
    ("time,price", "{excel:.0f},{p}", DAYS),
    ("year,month,day,price", "{t.year},{t.month},{t.day},{p}", DAYS),
    ("Year,Month,price", "{t.year},{t.month},{p}", MONTHS),
    ("yr,mo,dy,hr,minute,price", "{t:%Y,%m,%d,%H,%M},{p}", MINUTES),
    ("caldt,price", "{t:%Y%m%d},{p}", DAYS),
    ("ym,price", "{t:%Y%m},{p}", MONTHS),
    ("period,price", "{t:%m/%Y},{p}", MONTHS),
    ("period,price", "{t:%Y-%b},{p}", MONTHS),
    ("period,price", "{t:%Y}Q{q},{p}", MONTHS[::3]),
    ("year,price", "{t.year},{p}", [datetime.date(622 + i, 1, 1) for i in range(N)]),
    ("date,price", "{t},{p}", [datetime.date(1590 + i, 7, 1) for i in range(N)]),
    ("date,price", "{t:%d.%m.%Y},{p}", [datetime.date(2200 + i, 7, 1) for i in range(N)]),
    ("date,price", "{t:%Y%m%d},{p}", [datetime.date(1500 + 6 * i, 2, 28) for i in range(N)]),
]


@pytest.mark.parametrize(
    ("header", "row", "times"), SPELLINGS, ids=lambda x: x if isinstance(x, str) else ""
)
def test_spellings(read_any, header, row, times):
    times = times[20:100] if len(times) == N else times
    expect(read_any(table(header, row, times, -1), "times", column="price"), times)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,price", "{clock}.{f},{p}"),
        ("seconds,price", "{clock}.{f}000000,{p}"),
        ("", "{clock}.{f},{p}"),
        ("time,price", "{clock_ms},{p}"),
        ("timestamp,price", "{clock_ms}000000,{p}"),
        ("time,price", "{t:%H%M%S}{f},{p}"),
    ],
)
def test_times_of_day_alone(read_text, header, row):
    timestamps = [datetime.datetime.combine(EPOCH, t.time()) for t in FINE[:80]]
    expect(read_text(table(header, row, FINE[:80]), "times", column="2"), timestamps)


def test_a_flag_settles_what_numbers_mean(read):
    content = lines("time,price", (f"{45000 + i},{p}" for i, p in enumerate(PRICES)))
    assert str(times_of(read(content, "times"))[0]).startswith("1970-01-01T12:30")
    assert str(times_of(read(content, "times", time_format="excel"))[0]).startswith("2023-03-15")
    assert times_of(read(content, "times", time_column="none", column="price")) is None


def test_a_change_of_unit_within_a_file(read_text):
    rows = table("", "{ms},{p}", FINE).split()[:70] + table("", "{ms}000,{p}", FINE).split()[70:]
    expect(read_text(lines("open_time,price", rows), "times"), FINE)


@pytest.mark.parametrize("other", ["{i}", "{id}", "{i}00", "1{i:05}"])
def test_other_numbers_beside_a_date_are_no_clock(read, other):
    days = [t.date() for t in TICKS]
    expect(read(table("date,no,price", f"{{t}},{other},{{p}}", days), "times", column="3"), days)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("zone", "start", "minutes"),
    [
        ("America/New_York", "2022-11-06 04:30", 1),
        ("Europe/Berlin", "2021-10-30 20:00", 15),
        ("Australia/Sydney", "2024-04-06 12:00", 5),
    ],
)
def test_clocks_go_back(read_text, write, zone, start, minutes, order):
    utc = pd.date_range(start, periods=N, freq=f"{minutes}min", tz="UTC")
    local = utc.tz_convert(zone)
    right = np.diff(np.log(PRICES))
    for row in ("{t:%Y-%m-%d %H:%M},{p}", "{t:%Y-%m-%dT%H:%M:%S%z},{p}"):
        plain = [row.format(t=t, p=p) for t, p in zip(local, PRICES, strict=True)]
        content = lines("time,price", plain[::order])
        expect(read_text(content, "times"), local.tz_localize(None).to_numpy())
        frame = ft.read(write(content))
        assert frame["time"].dt.replace_time_zone(None).to_list() == list(local.tz_localize(None))
        assert frame["time"].diff().drop_nulls().unique().to_list() == [
            datetime.timedelta(minutes=minutes)
        ]
        assert ft.returns(frame)["price"].to_numpy() == pytest.approx(right)
        streamed = ft.Summary(ft.scan(write(content), returns="log"))
        assert streamed.n == N - 1


def test_a_step_back_on_another_night_is_sorted(read):
    times = [datetime.datetime(2023, 6, 13) + datetime.timedelta(minutes=i) for i in range(N)]
    header, *rows = table("time,price", "{t},{p}", times).splitlines()
    expect(
        read(lines(header, rows[:70] + rows[100:110] + rows[70:100] + rows[110:]), "times"),
        times,
    )


def test_two_dates_that_disagree(read_any):
    other = np.random.default_rng(0).permutation(DAYS)
    for first in (other, DAYS[::-1]):
        content = lines("loss,booked,price", map("{},{},{}".format, first, DAYS, PRICES))
        with pytest.raises(ValueError, match=r"'loss' and 'booked' disagree.*time_column="):
            read_any(content)
        expect(read_any(content, "times", time_column="booked"), DAYS)
        assert read_any(content, "values").values.tolist() == PRICES
    series = read_any(lines("date,due,price", map("{},{},{}".format, DAYS, other, PRICES)))
    assert series.values.tolist() == PRICES and "time_column=" in notes(series)[0]


def test_a_date_that_never_changes_is_passed_over(read_any):
    expect(read_any(table("asof,date,price", "2024-01-05,{t},{p}", DAYS, -1), "times"), DAYS)


def test_unreadable_first_dates_do_not_vanish_into_the_header(read):
    content = table("date,price", "{t},{p}", DAYS).replace("2023-01-02", "2 Jänner 23")
    assert read(content, "values").values.tolist() == PRICES
    with pytest.raises(ValueError, match=r"line 2.*not a time stamp"):
        read(content)


def test_the_dates_flag_holds_for_every_kind_of_file(read_any):
    content = table("date,price", "{t:%d/%m/%Y},{p}", MONTHS)
    with pytest.raises(ValueError, match="dates="):
        read_any(content, "times")
    expect(read_any(content, "times", dates="dmy"), MONTHS)


INDIA = datetime.timezone(datetime.timedelta(hours=5, minutes=30))
TYPED = {
    "date and time": (lambda: {"d": [t.date() for t in FINE], "t": [t.time() for t in FINE]}, FINE),
    "date and duration": (
        lambda: {
            "d": pd.DatetimeIndex(FINE).normalize(),
            "t": pd.DatetimeIndex(FINE) - pd.DatetimeIndex(FINE).normalize(),
        },
        FINE,
    ),
    "32 bits": (lambda: {"when": np.array(TICKS, "M8[s]").astype(np.uint32)}, TICKS),
    "months": (lambda: {"m": pd.PeriodIndex(MONTHS, freq="M")}, MONTHS),
    "quarters": (lambda: {"q": pd.PeriodIndex(MONTHS[::3], freq="Q")}, MONTHS[::3]),
    "days": (lambda: {"d": pd.PeriodIndex(DAYS, freq="D")}, DAYS),
    "weeks": (lambda: {"w": pd.PeriodIndex(DAYS[::5], freq="W")}, DAYS[::5]),
    "categories": (lambda: {"d": pd.Categorical(map(str, DAYS))}, DAYS),
    "offset": (lambda: {"t": pd.DatetimeIndex(FINE).tz_localize(INDIA)}, FINE),
    "zone": (lambda: {"t": pd.DatetimeIndex(FINE).tz_localize("Asia/Tokyo")}, FINE),
    "far years": (
        lambda: {"t": np.array([f"{1400 + 9 * i}" for i in range(N)], "M8[ms]")},
        [datetime.date(1400 + 9 * i, 1, 1) for i in range(N)],
    ),
}


@pytest.mark.parametrize("kind", TYPED)
def test_the_types_of_parquet(read, kind, capfd):
    columns, times = TYPED[kind]
    frame = pd.DataFrame(columns() | {"price": PRICES[: len(times)]})[::-1]
    expect(read(frame_bytes(frame), "times"), times)
    assert not capfd.readouterr().err


def test_the_types_of_a_workbook(read):
    rows = [[t.date(), t.time(), p] for t, p in zip(TICKS, PRICES, strict=True)]
    expect(read(as_workbook([["d", "t", "price"], *rows[::-1]]), "times"), TICKS)


def test_the_python_reader_keeps_zones(write):
    for zone in (INDIA, zoneinfo.ZoneInfo("Asia/Tokyo")):
        times = [t.replace(tzinfo=zone) for t in FINE]
        as_text = lines(
            "t,price", (f"{t.isoformat()},{p}" for t, p in zip(times, PRICES, strict=True))
        )
        for content in (as_text, frame_bytes(pd.DataFrame({"t": times, "price": PRICES}))):
            found = ft.read(write(content))["time"]
            assert found.to_list() == times
            assert found.dt.replace_time_zone(None).to_list() == FINE
    assert found.dtype == pl.Datetime("ns", "Asia/Tokyo")
