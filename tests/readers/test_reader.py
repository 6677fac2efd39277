"""Files as people really save them give the numbers of a clean one, or a clear refusal."""

import datetime
import gzip
import zipfile

import numpy as np
import openpyxl
import polars as pl
import pytest

import fasttail as ft
from fasttail.edge.readers import delimited, workbook

from .. import generated
from ..helpers import DAILY, shared_column, shared_file
from .conftest import NEEDS, notes, times_of

DAYS = [datetime.date(2019, 12, 20) + datetime.timedelta(i) for i in range(60)]
PRICES = (1000 * np.exp(np.random.default_rng(0).normal(0, 0.05, 60).cumsum())).round(2)
GENERATED = [generated.DAILY, generated.TRADES, generated.CLAIMS]
SWAP = str.maketrans(",.", ".,")


def table(header="date,close", row="{d},{p}", order=1, end="\n"):
    rows = [
        row.format(d=d, p=p, i=i, eu=f"{p:,.2f}".translate(SWAP))
        for i, (d, p) in enumerate(zip(DAYS, PRICES, strict=True))
    ]
    return end.join([header] * bool(header) + rows[::order]) + end


CLEAN = table()
YAHOO = table("Date,Open,High,Low,Close,Adj Close,Volume", "{d},1.5,2.5,{i}.5,{p},{p}1,{i}00")
FORMS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": table("date,clôture", "{d},€{p}").encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": table(end="\r\n"),
    "cr": table(end="\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": table("date\tclose", "{d}\t{p}"),
    "aligned": table("date        close", "{d}  {p:>12}"),
    "plain column": table("", "{p}"),
    "named column": table("close", "{p}"),
    "column of decimal commas": table("close", "{eu}"),
    "semicolons": table("Datum;Schluss", "{d:%d.%m.%Y};{eu}", order=-1),
    "declared separator": "sep=;\n" + table("date;close", "{d};{p}"),
    "thousands": table(row='{d},"{p:,.2f}"'),
    "swiss thousands": table(row="{d},{p:_.2f}").replace("_", "'"),
    "french thousands": table("date;close", "{d};{p:_.2f} €")
    .replace("_", "\u202f")
    .replace(".", ","),
    "titles": "Prices, daily\nSource: the exchange\n\n" + CLEAN,
    "padded title": "Prices,\n,\n" + CLEAN,
    "comments": "# made by hand\n" + CLEAN,
    "footer": CLEAN + "\nTotal,61234.5\nDownloaded on Friday\n",
    "no header": table(""),
    "blank rows": table(end="\n\n"),
    "trailing delimiter": table(row="{d},{p},"),
    "row numbers": table(",date,close", "{i},{d},{p}"),
    "pandas series": table(",0", "{i},{p}"),
    "r table": table('"close"', '"{i}" {p}'),
    "newest first": table(order=-1),
    "american dates": table(row="{d:%m/%d/%Y},{p}", order=-1),
    "british dates": table(row="{d:%d/%m/%y},{p}", order=-1),
    "month names": table(row="{d:%d-%b-%y},{p}", order=-1),
    "long dates": table(row='"{d:%A, %B %d, %Y}",{p}', order=-1),
    "compact dates": table(row="{d:%Y%m%d},{p}", order=-1),
    "zones": table(row="{d} 16:00:00-05:00,{p}", order=-1),
    "epoch seconds": table("timestamp,close", "{d:%s},{p}", order=-1),
    "date and time apart": table("date,time,close", "2020-01-02,9:{i:02}:00 AM,{p}", order=-1),
    "fred": table("DATE,SP500").replace("2019-12-25,", "2019-12-24,.\n2019-12-25,"),
    "nulls": CLEAN.replace("2019-12-25,", "2019-12-24,null\n2019-12-25,"),
    "two downloads joined": CLEAN.replace("2020-01-10,", "date,close\n2020-01-10,"),
    "yfinance": table("Price,Close,High,Volume\nTicker,X,X,X\nDate,,,", "{d},{p},2.5,{i}00"),
    "nasdaq": table("Date,Close/Last,Volume,Open", "{d:%m/%d/%Y},${p},{i}00,$1.5", order=-1),
    "investing": table(
        '"Date","Price","Vol.","Change %"', '"{d:%b %d, %Y}","{p:,}","{i}K","{i}.5%"', -1
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(read, form):
    assert read(FORMS[form]).values.tolist() == PRICES.tolist()


@pytest.mark.parametrize("column", ["Close", " CLOSE ", "5"])
def test_column_spellings(read, column):
    assert read(YAHOO, column=column).values.tolist() == PRICES.tolist()
    assert read(YAHOO, column="adj_close").name == "Adj Close"


@pytest.mark.parametrize("stamp", ["{d} 09:30:00", "{d:%Y%m%d} 093000"])
def test_whole_prices_are_no_fraction_of_a_second(read, stamp):
    assert read(table(row=stamp + ",{p:.0f}")).values.tolist() == PRICES.round().tolist()


def test_signs(read):
    cells = ["\u22121.5", "(2.25)", "3.5-", "+4", "-$5.50", "1.5%", "-2.5 %", "1E-3", "($7)", " 8 "]
    series = read("change\n" + "\n".join(cells), "values")
    assert series.values.tolist() == [-1.5, -2.25, -3.5, 4, -5.5, 0.015, -0.025, 0.001, -7, 8]
    assert notes(series) == ["percentages divided by 100: 2"]


def test_skipped_rows_are_counted(read):
    assert notes(read("Prices\n" + FORMS["fred"] + "\nSource: FRED\n")) == [
        "title lines skipped: 1",
        "blank rows skipped: 1",
        "footer lines skipped: 1",
        "rows with no value skipped: 1",
    ]


def test_shuffled_rows_are_sorted(read):
    header, *rows = CLEAN.splitlines()
    series = read("\n".join([header, *np.random.default_rng(0).permutation(rows)]))
    assert series.values.tolist() == PRICES.tolist()
    assert "now sorted" in notes(series)[0]


UNCLEAR_DATES = "date,close\n" + "".join(f"0{d}/0{9 - d}/2020,{d}.5\n" for d in range(1, 9))


@pytest.mark.parametrize(
    ("content", "message", "options", "first"),
    [
        (YAHOO, "'Close', 'Adj Close'.*column=", {"column": "close"}, PRICES[0]),
        ('n\n"1,234"\n"2,500"\n"3,125"\n', "line 2: '1,234'.*decimal=", {"decimal": "."}, 1234),
        ("a;n\nx;1.234\ny;2.500\nz;3.125\n", "line 2: '1.234'.*decimal=", {"decimal": ","}, 1234),
        ("n\n" + "7\n9\n" * 20_000 + '"1,234"\n', "line 40002: '1,234'", {"decimal": "."}, 7),
        ("1,25\n2,5\n3,75\n4,5\n", "one number or two", {"decimal": ","}, 1.25),
        (UNCLEAR_DATES, "line 2: '01/08/2020'.*dates=", {"dates": "dmy"}, 8.5),
        (table(row="{i} Okt,{p}"), "line 2.*order=", {"order": "newest-first"}, PRICES[-1]),
    ],
    ids=lambda value: repr(value)[:25],
)
def test_ambiguity_names_the_flag_that_settles_it(read, content, message, options, first):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert read(content, **options).values[0] == first


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no data"),
        ("a,b\nx,y\nz,w\n", "no table"),
        (CLEAN.replace("2020-01-10,", "2020-01-10,oops"), "line 23: 'oops.*not a number"),
        (CLEAN.replace("2020-01-10,", "2020-01-10,1,"), "line 23: it has 3 cells"),
        (CLEAN.replace("2020-01-10,", '2020-01-10,"'), "line 23"),
        (CLEAN.replace("2020-01-10,", "2020-13-45,"), "line 23.*not a time stamp"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-20], "cut short"),
        (b"\x01\x00\x02\x03" * 9 + b"abc" * 40, "not text"),
        (b"PAR1 and no more", "Parquet"),
        (b"PK\x03\x04 and no more", "workbook"),
        (b"\x93NUMPY and no more", "npy"),
        (b"1" * (3 << 20), "longer than 1 MB"),
        ("1," * 20_001 + "1.5\n", "columns"),
    ],
    ids=lambda value: repr(value)[:25],
)
def test_refusals(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_names_stay_text(read):
    with pytest.raises(ValueError, match="several") as caught:
        read("\x1b[31ma,b\n1.5,2.5\n2.5,4.5\n")
    assert "\x1b" not in str(caught.value)


def test_parquet_npy_and_xlsx(tmp_path, monkeypatch):
    pl.DataFrame({"date": DAYS[::-1], "close": PRICES[::-1]}).write_parquet(tmp_path / "a.parquet")
    np.save(tmp_path / "a.npy", PRICES)
    book = openpyxl.Workbook()
    for row in [["Prices"], [], ["Date", "Close"], *zip(DAYS[::-1], PRICES[::-1], strict=True)]:
        book.active.append(row)
    book.create_sheet("empty")
    book.save(tmp_path / "a.xlsx")
    for name in ("a.parquet", "a.npy", "a.xlsx"):
        assert ft.reports.read(tmp_path / name).values.tolist() == PRICES.tolist()

    np.save(tmp_path / "objects.npy", np.array([{}]), allow_pickle=True)
    with pytest.raises(ValueError, match="plain numbers"):
        ft.reports.read(tmp_path / "objects.npy")
    unpacked = sum(member.file_size for member in zipfile.ZipFile(tmp_path / "a.xlsx").infolist())
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", unpacked - 1)
    with pytest.raises(ValueError, match="unpacks to more"):
        ft.reports.read(tmp_path / "a.xlsx")


@pytest.mark.parametrize("order", [1, -1])
def test_large_files_in_chunks(read, tmp_path, monkeypatch, order):
    monkeypatch.setattr(delimited, "_FIRST_CHUNK", 1 << 12)
    monkeypatch.setattr(delimited, "_CHUNK", 1 << 17)
    monkeypatch.setattr(delimited, "_POLARS_FROM_BYTES", 1 << 16)
    prices = (1000 * np.exp(np.random.default_rng(0).standard_t(4, 30_000).cumsum() / 1e3)).round(6)
    times = np.datetime64("2020-01-01T00:00:00") + np.arange(prices.size)
    rows = [f"{t},{p}" for t, p in zip(times, prices, strict=True)]
    rows[20_000] = f'{times[20_000]},"{prices[20_000]:,}"'
    text = "\n".join(["time,price", *rows[::order], "Total,5"])
    assert read(text).values.tolist() == read(text, "times").values.tolist() == prices.tolist()
    assert times_of(read(text, "times")).tolist() == times.astype("M8[ns]").tolist()
    streamed = ft.fit(ft.scan(tmp_path / "data", returns="log"))
    assert streamed.loglik == pytest.approx(ft.fit(ft.returns(prices)).loglik, abs=1e-4)
    rows[15_000] += ",5"
    with pytest.raises(ValueError, match="line 15002: it has 3 cells"):
        read("\n".join(["time,price", *rows]))


@pytest.mark.parametrize("name", [*DAILY, "trades.csv", "danish_fire.csv", *GENERATED])
def test_real_files(name):
    series = ft.reports.read(shared_file(name))
    assert (series.values.tolist(), notes(series)) == (shared_column(name).tolist(), [])


@pytest.mark.parametrize("seed", range(60))
def test_random_combinations_of_habits(read, seed):
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    rng = np.random.default_rng(seed)
    delimiter, number = pick(
        (",", "{p}"), (",", '"{p:,}"'), (";", "{eu}"), ("\t", "{eu}"), ("|", "£{p}")
    )
    date = pick("{d}", "{d:%d/%m/%Y}", "{d:%m/%d/%y}", "{d:%d %b %Y}", "{d:%Y/%m/%d} 17:30")
    end = pick("\n", "\r\n")
    header = pick("", f"Date{delimiter}Close", f"Report{end}{end}Date{delimiter} Close ")
    text = table(header, date + delimiter + number, pick(1, -1), end) + pick(
        "", end, f"The end{end}"
    )
    content = text.encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    assert read(pick(content, gzip.compress(content))).values.tolist() == PRICES.tolist()


def test_damaged_files_end_in_a_result_or_a_value_error(read):
    rng, results = np.random.default_rng(0), 0
    for form in FORMS.values():
        for _ in range(8):
            content = bytearray(form if isinstance(form, bytes) else form.encode())
            for at in rng.integers(len(content) - 40, size=rng.integers(1, 6)):
                content[at : at + rng.integers(9)] = rng.choice(
                    list(b'\0\n\r",;.-e%(9 :\xff'), rng.integers(4)
                ).tolist()
            try:
                results += not np.isnan(read(bytes(content), NEEDS[rng.integers(3)]).values).any()
            except ValueError as error:
                assert ";" in str(error) or "--" in str(error)  # a cause, then a remedy
    assert results > 10
