"""Totals are left out on the evidence of their sums, and nothing else is."""

import numpy as np
import pytest

import fasttail as ft

from .conftest import notes, times_of
from .writing import DAYS, PAID, N, lines

IDS = [f"C{1000 + i}" for i in range(N)]
KINDS = np.random.default_rng(0).choice(["Repair", "Total loss", "Theft"], N).tolist()
LABELS = {"ids": IDS, "kinds": KINDS, "dates": DAYS, "numbers": range(7000, 7000 + N)}


def listing(labels=IDS, paid=PAID, sizes=(), sub="{k} Subtotal", grand=None):
    rows = [f"{label},{x}" for label, x in zip(labels, paid, strict=False)]
    ends = np.cumsum(sizes).tolist()
    for k, (size, end) in reversed(list(enumerate(zip(sizes, ends, strict=True)))):
        rows.insert(end, f"{sub.format(k=2020 + k)},{sum(paid[end - size : end]):.2f}")
    return lines("claim,paid", rows + [f"{grand},{sum(paid):.2f}"] * (grand is not None))


def check(series, totals, paid=PAID):
    assert series.values.tolist() == list(paid)
    assert notes(series) == [f"totals and subtotals left out: {totals}"] * bool(totals)


@pytest.mark.parametrize("label", ["Gesamt", "合計", "", "TOTAL 2023"])
@pytest.mark.parametrize("labels", LABELS)
def test_a_total_under_any_name(read_any, labels, label):
    check(read_any(listing(LABELS[labels], grand=label), "values", column="paid"), 1)


@pytest.mark.parametrize("grand", [None, "Итого"])
@pytest.mark.parametrize("sub", ["Sous-total {k}", "", "Sum"])
@pytest.mark.parametrize("sizes", [(50, 50, 50), (1, 2, 1, 3, 40, 1, 1, 2, 99), (2,) * 75], ids=len)
def test_subtotals(read_text, sizes, sub, grand):
    content = listing(sizes=sizes, sub=sub, grand=grand)
    check(read_text(content, "values"), len(sizes) + bool(grand))


def test_subtotals_among_dates_that_are_needed(read_any):
    series = read_any(listing(DAYS, sizes=(30, 70, 50), grand="All"), "times")
    check(series, 4)
    assert times_of(series).astype("M8[D]").tolist() == DAYS


def test_nested_subtotals_in_a_bare_column(read_text):
    rows = []
    for year in np.split(np.array(PAID), 3):
        rows += [x for part in np.split(year, 5) for x in (*part, part.sum())] + [year.sum()]
    check(read_text(lines("paid", (f"{x:.2f}" for x in [*rows, sum(PAID)])), "values"), 19)


@pytest.mark.parametrize(
    "paid",
    [
        np.round(PAID),
        np.round(PAID, -2) + 100,
        np.random.default_rng(0).poisson(3, N),
        np.array(PAID) * np.where(np.arange(N) % 7, 1, -1),
    ],
    ids=["whole", "hundreds", "counts", "recoveries"],
)
def test_coarse_and_signed_amounts(read_text, paid):
    content = listing(paid=paid.tolist(), sizes=(60, 40, 50), sub="Teil", grand="Summe")
    check(read_text(content, "values"), 4, paid)
    check(read_text(listing(paid=paid.tolist(), grand=""), "values"), 1, paid)


@pytest.mark.parametrize("total", [round(sum(PAID)), round(sum(PAID) + 0.04, 2)])
def test_a_total_that_was_rounded_otherwise(read, total):
    check(read(listing() + f"Totaal,{total}\n", "values"), 1)


def test_a_total_at_the_top(read_any):
    content = listing().replace("paid\n", f"paid\nAll,{sum(PAID):.2f}\n")
    check(read_any(content, "values"), 1)


@pytest.mark.parametrize(
    "foot",
    [
        ["Total,61234.5"],
        ["Total paid,61234.5", "Average claim,12.5"],
        [f"Anzahl,{N}", f"Mittelwert,{np.mean(PAID):.2f}", f"Summe,{sum(PAID):.2f}"],
        [f"Somme,{sum(PAID):.2f}", f"Moyenne,{np.mean(PAID):.2f}", f"Plus grand,{max(PAID)}"],
        ["----------,-----", f",{sum(PAID):.2f}", "", "Printed on Friday"],
    ],
)
def test_other_summaries_at_the_foot(read_text, foot):
    assert read_text(listing() + lines("", foot), "values").values.tolist() == PAID


@pytest.mark.parametrize(
    "labels",
    [
        ["Repair"] * (N - 1) + ["Total loss"],
        ["Partial", "Total"] * (N // 2),
        ["SUM"] * N,
        [f"A{chr(65 + i % 26)}{chr(65 + i // 26)}" for i in range(N - 1)] + ["MAX"],
        ["Ann Lee", "Max Roth"] * (N // 2),
        [f"#{i}" for i in range(N)],
        [f"# {i}" for i in range(N)],
        [f"#A-{i}" for i in range(N)],
    ],
    ids=lambda labels: labels[-1],
)
def test_labels_that_are_data(read_any, labels):
    check(read_any(listing(labels), "values", column="paid"), 0)


def test_coincidences_are_data(read_any):
    paid = [500.0, 500.0, 1000.0, 2000.0, 250.37, 250.37, *PAID[6:]]
    check(read_any(listing(paid=paid), "values"), 0, paid)


def test_a_total_that_does_not_add_up_is_named(read_text):
    content = listing().replace("C1100,", "Subtotal,987654.32\nC1100,")
    series = read_text(content, "values")
    assert series.values.size == N + 1 and "line 102 may be a total" in notes(series)[0]


@pytest.mark.parametrize(("lost", "doubted"), [(20, 52), (70, None), (120, None)])
def test_subtotals_that_count_a_lost_cell(read, lost, doubted):
    content = listing(sizes=(50, 50, 50), sub="Teil {k}").replace(f",{PAID[lost]}\n", ",\n")
    series = read(content, "values")
    assert series.values.size == N - 1 + bool(doubted)
    assert (f"line {doubted} may be a total" in notes(series)[-1]) == bool(doubted)


def test_infinite_values_are_left_to_the_fit(read):
    assert read(listing() + "C1,inf\nC2,-inf\n", "values").values[-1] == -np.inf


def test_totals_within_and_among_series(write):
    rows = [f"{kind},{x}" for kind, x in zip(KINDS, PAID, strict=True)]
    parts = {k: [x for kind, x in zip(KINDS, PAID, strict=True) if kind == k] for k in set(KINDS)}
    rows += [f"{kind},{sum(paid):.2f}" for kind, paid in parts.items()]
    path = write(lines("kind,paid", rows))
    assert {k: f["paid"].to_list() for k, f in ft.read(path, by="kind").items()} == parts
    assert ft.read(path, where="kind=Theft")["paid"].to_list() == parts["Theft"]


def test_every_pass_of_a_scan_leaves_them_out(write, small_chunks):
    scan = ft.scan(write(listing(DAYS, sizes=(50, 50, 50), grand="Summe")))
    for _ in range(2):
        assert np.concatenate([batch[0] for batch in scan.batches()]).tolist() == PAID
    assert scan.notes == ["totals and subtotals left out: 4"]
