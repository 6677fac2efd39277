"""Seeded mixtures of forms and containers, whole and damaged."""

import numpy as np
import pytest

from .conftest import NEEDS, times_of
from .test_containers import CELLS, PACKINGS, SECOND_TABLES, TEXT
from .test_missing import with_gaps
from .test_series import PANELS
from .test_times import SPELLINGS, table
from .test_totals import listing
from .writing import PRICES, as_parquet, as_workbook, walk


def pick(rng, choices):
    return list(choices)[rng.integers(len(choices))]


@pytest.mark.parametrize("seed", range(40))
def test_random_combinations(read_text, seed):
    rng = np.random.default_rng(seed)
    header, row, times = pick(rng, SPELLINGS)
    header, *rows = table(header, row, times, pick(rng, [1, -1])).splitlines()
    at, width = header.split(",").index("price"), header.count(",") + 1

    def priced(row, price):
        return ",".join(str(price) if j == at else cell for j, cell in enumerate(row.split(",")))

    options, gap = {"column": "price"}, pick(rng, ["#N/A N/A", "", "-9999", "C"])
    rows.insert(9, priced(rows[9], gap))
    options["missing"] = [gap] * (gap in ("-9999", "C"))
    if rng.random() < 0.5:
        others = (f"{priced(r, p)},B" for r, p in zip(rows, walk(300, seed), strict=False))
        rows, header, width = [*(f"{r},A" for r in rows), *others], f"{header},sym", width + 1
        options["where"] = "sym=A"
    else:
        rows.append(priced("," * (width - 1), f"{sum(PRICES[: len(times)]):.4f}"))
    rows.insert(rng.integers(20, 40), pick(rng, ["", header, "# a remark"]))
    text = "\n".join([header, *rows, pick(rng, ["", "\nMore\n" + TEXT, "The end"])])
    text = text.replace(",", pick(rng, ",;\t|")).replace("\n", pick(rng, ["\n", "\r\n"]))
    content = pick(rng, [bytes, *PACKINGS.values()])(text.encode(pick(rng, ["utf-8", "utf-16"])))
    series = read_text(content, "times", **options)
    assert series.values.tolist() == PRICES[: len(times)]
    np.testing.assert_array_equal(times_of(series).astype("M8[us]"), np.array(times, "M8[us]"))


def damaged(rng, content):
    content = bytearray(content)
    for at in rng.integers(len(content), size=rng.integers(1, 6)):
        junk = rng.choice(list(b'\0\n\n\r",,;.-e%(99 :#T\xff'), rng.integers(4)).tolist()
        content[at : at + rng.integers(9)] = junk
    return bytes(content)


def forms():
    texts = [table(*spelling) for spelling in SPELLINGS] + list(PANELS.values())
    texts += [TEXT + more for more, _ in SECOND_TABLES.values()]
    texts += [listing(sizes=(50, 1, 99), grand="Summe"), with_gaps("-99.99"), with_gaps("#N/A")]
    packed = [pack(TEXT.encode()) for pack in PACKINGS.values()]
    return [text.encode() for text in texts] + 2 * [*packed, as_parquet(CELLS), as_workbook(CELLS)]


def test_damage_ends_in_a_result_or_a_value_error(read_text, seeds=range(2)):
    results, contents = 0, forms()
    for rng in map(np.random.default_rng, seeds):
        for content in contents:
            try:
                series = read_text(damaged(rng, content), NEEDS[rng.integers(3)])
                results += not np.isnan(series.values).any()
            except ValueError as error:
                assert ";" in str(error) or "--" in str(error)  # a cause, then a remedy
    assert results > 5
