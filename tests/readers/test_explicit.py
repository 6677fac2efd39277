"""Tables that are spelt out, times in several columns, and what is never a footer."""

import numpy as np
import pandas as pd
import pytest

import fasttail as ft

from ..helpers import main
from .conftest import notes, times_of

TIMES = pd.date_range("1999-12-25 01:00", periods=300, freq="70min")
X = np.random.default_rng(0).gamma(2, 5, TIMES.size).round(2) + 0.001


def table(header, form, times=TIMES):
    rows = (f"{time.strftime(form)},{x:.3f}\n" for time, x in zip(times, X, strict=True))
    return f"{header},x\n" + "".join(rows)


def assert_read(series, times=TIMES):
    assert series.values == pytest.approx(X)
    assert list(times_of(series)) == list(times.to_numpy())


@pytest.mark.parametrize(
    ("header", "form", "floor"),
    [
        ("Year,Mnth,Day,Hr,Min", "%Y,%m,%d,%H,%M", "min"),
        ("#YY,MM,DD,hh,mm", "%Y,%m,%d,%H,%M", "min"),
        ("YY,MM,DD,hh", "%y,%m,%d,%H", "h"),
        ("day,month,year,hour,minute,second", "%d,%m,%Y,%H,%M,%S", "min"),
        ("Jahr,Monat,Tag,Stunde", "%Y,%m,%d,%H", "h"),
        ("Start Year,Start Month,Start Day", "%Y,%m,%d", "D"),
        ("year,month,day,time", "%Y,%m,%d,%H:%M", "min"),
        ("year,doy,hhmm", "%Y,%j,%H%M", "min"),
        ("YEAR,DOY,HR", "%Y,%j,%H", "h"),
        ("date,hour,minute", "%Y-%m-%d,%H,%M", "min"),
        ("YYYYMMDD,HH", "%Y%m%d,%H", "h"),
        ("MESS_DATUM", "%Y%m%d%H", "h"),
        ("stamp", "%Y%m%d%H:%M", "min"),
        ("when", "%Y-%m-%dT%H", "h"),
    ],
)
def test_times_that_the_data_make_plain(read_text, header, form, floor):
    assert_read(read_text(table(header, form), "times", column="x"), TIMES.floor(floor))


@pytest.mark.parametrize(
    ("form", "columns", "written"),
    [
        ("%Y,%m,%d,%H,%M", "1,2,3,4,5", None),
        ("%M,%H,%d,%m,%y", ["e", "d", "c", "b", "a"], None),
        ("%Y,%j,%H%M", "a,b,c", None),
        ("%Y%m%d,%H,%M", "a,b,c", None),
        ("%d.%m.%Y,%H:%M", "a,b", None),
        ("%d,%b,%Y,%I:%M %p", "a,b,c,d", "%d %b %Y %I:%M %p"),
        ("%y%m%d%H%M", None, "%y%m%d%H%M"),
        ("%d%m%Y%H%M", "a", "%d%m%Y%H%M"),
        ("%Y%j.%H%M", None, "%Y%j.%H%M"),
        ("%a %B %d %H:%M:%S %Y", None, "%a %B %d %T %Y"),
        ("%Hh%M le %d/%m/%Y", None, "%Hh%M le %d/%m/%Y"),
    ],
)
def test_times_that_are_spelt_out(read_text, form, columns, written):
    header = ",".join("abcde"[: form.count(",") + 1])
    options = {"column": "x", "time_column": columns, "time_format": written}
    assert_read(read_text(table(header, form), "times", **options))


def test_a_number_that_lost_its_first_zero(read_any):
    days = pd.date_range("2001", periods=X.size)
    assert_read(read_any(table("d", "%-d%m%Y", days), "times", time_format="%d%m%Y"), days)


@pytest.mark.parametrize(
    ("form", "why"),
    [("%y%m%d%H%M", "roll over"), ("%Y%j", "lie in 1970"), ("%d%m%Y", "lie in 1970")],
)
def test_an_implausible_time_axis_stops(write, form, why):
    times = pd.date_range("2012", periods=X.size, freq="7h" if "H" in form else "D")
    path = write(table("date", form, times))
    with pytest.raises(ValueError, match=f"hardly Unix time.*{why}.*time_format="):
        ft.read(path)
    with pytest.raises(ValueError, match=why):
        ft.return_level(ft.fit(path, "gamma"), "100Y")
    assert ft.read(path, time_format=form)["time"].to_list() == list(times)


@pytest.mark.parametrize("step", [1, 7, 60, 3600, 86400])
def test_unix_time_is_plausible(read, step):
    seconds = 1_600_000_000 + step * np.arange(X.size)
    text = "time,x\n" + "".join(f"{t},{x}\n" for t, x in zip(seconds, X, strict=True))
    assert_read(read(text, "times"), pd.to_datetime(seconds, unit="s"))


AWKWARD = (
    "1,2,3\n4,5,6\nid,flow,stage\n-,m3/s,m\n0,0,0\n"
    + "".join(f"{i},{x:.3f},1\n" for i, x in enumerate(X))
    + "7,7,7\n8,8\n"
)


def test_lines(read_text):
    lines = {"first_line": 6, "last_line": 305}
    for options in {"header_line": 3, "column": "flow"}, {"header_line": 0, "column": "2"}:
        found = read_text(AWKWARD, "values", **lines, **options)
        assert found.values == pytest.approx(X) and list(found.lines[[0, -1]]) == [6, 305]
    found = read_text(AWKWARD, "values", header_line=3, last_line=6, column="flow")
    assert list(found.values) == [0, X[0]]


def test_lines_of_a_workbook_and_in_the_command(read_any, request, write, capsys):
    options = {"header_line": 3, "first_line": 6, "last_line": 305, "column": "flow"}
    if "parquet" not in request.node.name:
        assert read_any(AWKWARD, "values", **options).values == pytest.approx(X)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    assert main(["fit", str(write(AWKWARD)), "--model", "gamma", *flags]) == 0
    assert "assumed: column 'flow', 300 rows, right tail" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"header_line": 5, "first_line": 5}, "in that order"),
        ({"first_line": 9, "last_line": 8}, "in that order"),
        ({"first_line": 0}, "first_line must be"),
        ({"first_line": 900}, "no data on those lines"),
        ({"first_line": 3, "table": 2}, "drop table="),
        ({"time_format": "%Q"}, "does not know '%Q'"),
        ({"time_format": "%Y %Y"}, "twice"),
        ({"time_format": "iso"}, "strftime format"),
        ({"time_format": "%d/%m/%Y", "time_column": "a"}, "not written as .* but as '25'"),
        ({"time_column": "b,a"}, "from the year or the date down"),
    ],
)
def test_refusals(read, options, message):
    with pytest.raises(ValueError, match=message):
        read(table("a,b", "%d,%b"), column="x", **options)


@pytest.mark.parametrize(
    "last", ["2000-02-01,1,5.5,late", "2000-02-01,1", "2000-02-01,1,Trace", ",1,5.5"]
)
def test_a_row_of_data_is_no_footer(read_text, last):
    text = table("date,flag", "%Y-%m-%d,1") + last + "\n"
    with pytest.raises(ValueError, match="line 302"):
        read_text(text, column="x")
    assert read_text(text, column="x", last_line=301).values == pytest.approx(X)


def test_remarks_and_footnotes_in_aligned_text(read):
    for every in 1, 2, 40:
        ends = ["", *("*  Provisional" if i % every == 0 else "" for i in range(1, X.size))]
        rows = [f"{1900 + i // 12} {i % 12 + 1:3} 4.5 {X[i]:9.3f}{ends[i]}" for i in range(X.size)]
        found = read("Town\nyyyy mm tmax rain\n   degC mm\n" + "\n".join(rows), column="rain")
        assert_read(found, pd.date_range("1900", periods=X.size, freq="MS"))
        assert any("footnote" in text for text in notes(found))


@pytest.mark.parametrize("foot", [f"Total,{X.sum():.3f}", f"Average,{X.mean():.3f}"])
def test_a_summary_is_told_of_and_can_be_kept(write, foot):
    path = write("id,x\n" + "".join(f"C{i},{x:.3f}\n" for i, x in enumerate(X)) + foot + "\n")
    for call in ft.fit, ft.compare, ft.Summary, lambda data: ft.fit_many([data], "gamma"):
        with pytest.warns(ft.FitWarning, match="left out"):
            call(ft.scan(path))
    with pytest.warns(ft.FitWarning):
        assert sum(ft.fit(path, "gamma").assumptions["left_out"].values()) == 1
    assert ft.read(path, totals="keep").height == ft.Summary(ft.scan(path, totals="keep")).n == 301


@pytest.mark.parametrize("code", ["99.00", "999", "-9.9"])
@pytest.mark.parametrize("period", [2, 6, 24])
def test_a_code_on_most_rows_is_noticed(read, code, period):
    cells = [f"{X[i // period % 300] / 9:.2f}" if i % period == 1 else code for i in range(9600)]
    assert f"missing={float(code):g}" in notes(read("x\n" + "\n".join(cells), "values"))[0]


def test_empty_cells_in_aligned_text(read):
    days, other = pd.date_range("1995", periods=X.size), 1000 + X[::-1]
    rain = ["" if i % 7 == 3 else f"{x:.3f}" for i, x in enumerate(X)]
    stage = ["" if i % 11 == 5 else f"{x:.3f}" for i, x in enumerate(other)]
    rows = list(zip(days.strftime("%F"), rain, stage, strict=True))
    text = "Date Rain Pressure\n" + "".join("{} {:>9} {:>10}\n".format(*row) for row in rows)
    for column, cells in ("Rain", rain), ("Pressure", stage):
        assert list(read(text, column=column).values) == [float(cell) for cell in cells if cell]
    ragged = "Date Rain Pressure\n" + "".join(" ".join(filter(None, row)) + "\n" for row in rows)
    with pytest.raises(ValueError, match="line 5: it has 2 cells, not 3; write NA"):
        read(ragged, column="Rain")


def test_other_counts_of_time(read_text):
    months = pd.date_range("1950", periods=X.size, freq="MS")
    assert_read(read_text(table("Date", "%Y.%m", months), "times"), months)
    assert_read(read_text(table("Year,Month,Day", "%Y,%b,%d", months), "times"), months)
    minutes = (TIMES - pd.Timestamp("1950-03-01 12:00")) // pd.Timedelta("1min")
    rows = "".join(f"{m},{x}\n" for m, x in zip(minutes, X, strict=True))
    assert_read(read_text("time,x\nminutes since 1950-03-01 12:00,mm\n" + rows, "times"))


@pytest.mark.parametrize("way", [1, -1])
def test_years_of_two_digits_over_more_than_a_century(read, way):
    times = pd.date_range("1895", periods=X.size, freq="5MS")
    found = read(table("date", "%d-%b-%y", times[::way]), "times")
    assert list(times_of(found)) == list(times.to_numpy())


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_the_day_and_the_month_may_show_only_late(read_text, form):
    times = pd.date_range("2020", periods=4000, freq="5min")
    text = "time,x\n" + "".join(f"{t},{X[i % 300]}\n" for i, t in enumerate(times.strftime(form)))
    assert list(times_of(read_text(text, "times"))) == list(times.to_numpy())


def test_remarks_flags_and_a_late_first_line(read_text):
    lines = table("time", "%F %R").splitlines()
    lines[0] += ",,Notes:"
    lines[2] += ",,From 1999-12-25 to 2000"
    lines[9] += "M"
    found = read_text("\n".join(lines), column="x", missing="*M")
    assert found.values == pytest.approx(np.delete(X, 8))
    assert read_text("\n".join(lines), column="x", first_line=102).values == pytest.approx(X[100:])


def test_dates_of_another_calendar_leave_a_plain_fit_alone(write):
    days = [f"{2300 + i // 360}-{i // 30 % 12 + 1:02}-{i % 30 + 1:02}" for i in range(X.size)]
    path = write("date,x\n" + "".join(f"{d},{x}\n" for d, x in zip(days, X, strict=True)))
    assert "rate: none, as" in str(ft.fit(ft.reports.read(path, needs="values"), "gamma"))


def test_a_bad_cell_in_the_first_row_is_no_header(read):
    with pytest.raises(ValueError, match="line 2: 'about 9' is not a number"):
        read(table("year,month", "%Y,%m").replace(f"{X[0]:.3f}", "about 9", 1), column="x")


def test_blanks_around_the_parts_of_a_time(read_text):
    text = table("Year,Month,Day", "%Y,%-m,%-d").replace(",", " , ")
    assert_read(read_text(text, "times"), TIMES.floor("D"))


def test_parts_of_a_time_under_other_names(read):
    days = pd.date_range("1999", periods=X.size, freq="11D")
    for header, form in ("accident_year,month,day", "%Y,%m,%d"), ("yyyymm,day", "%Y%m,%d"):
        assert_read(read(table(header, form, days), "times", column="x"), days)
    assert_read(read(table("date,time", "%F,%-H"), "times", column="x"), TIMES.floor("h"))
    assert_read(
        read(table("Year, Month, Day", "%Y, %-m, %-d", days).replace(",", ", "), "times"), days
    )
    for need in "order", "times":
        with pytest.raises(ValueError, match="'day' holds days with no year"):
            read(table("water_year,month,day", "%Y,%m,%d", days), need, column="x")


def test_two_dates_that_give_other_rates(write):
    losses = pd.date_range("2010", periods=X.size, freq="10D")
    births = losses - pd.to_timedelta(np.random.default_rng(0).integers(7000, 25000, X.size), "D")
    path = write(pd.DataFrame({"born": births, "lost": losses, "x": X}).to_csv(index=False))
    with pytest.raises(ValueError, match="'born' and 'lost' may each be the time"):
        ft.return_level(ft.fit(path, "gamma"), "100Y")
    assert ft.fit(ft.scan(path, time_column="lost"), "gamma").rate == pytest.approx(36.52425)
    frame = pd.DataFrame({"accident_year": losses.year, "born": births, "x": X})
    with pytest.raises(ValueError, match="'born' and 'accident_year' may each"):
        ft.return_level(ft.fit(ft.scan(write(frame.to_csv(index=False)), "x"), "gamma"), "100Y")


@pytest.mark.parametrize(
    ("form", "freq"), [("%y-%m-%d", "D"), ("%y/%m/%d", "B"), ("%y.%m.%d", "MS"), ("%Y.%-m", "MS")]
)
def test_dates_that_read_two_ways(write, form, freq):
    times = pd.date_range("2001", periods=X.size, freq=freq)
    path = write(table("date", form, times))
    with pytest.raises(ValueError, match=r"(year first|count months).*time_format="):
        ft.read(path)
    assert ft.fit(path, "gamma").rate is None
    assert ft.read(path, time_format=form)["time"].to_list() == list(times)


def test_quarters_and_the_years_of_a_model(read):
    rows = "".join(f"{1900 + i // 4}.{i % 4 + 1},{x}\n" for i, x in enumerate(X))
    found = read("date,x\n" + rows, "times", time_format="%Y.%q")
    assert_read(found, pd.date_range("1900", periods=X.size, freq="QS"))
    rows = "".join(f"{1 + i // 2},{1 + i % 2 * 6},1,{x}\n" for i, x in enumerate(X))
    found = ft.fit(read("year,month,day,x\n" + rows, "times"), "gamma").assumptions
    assert (found["first"], found["last"]) == ("0001-01-01", "0150-07-01")
