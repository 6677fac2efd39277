"""Programs written for any release keep working: its surface may grow, but loses nothing."""

import json
from pathlib import Path

import numpy as np
import pytest

import fasttail as ft

from . import surface
from .surface import X

SAVED = Path(__file__).parent / "saved"
RELEASES = {path.stem[8:]: json.loads(path.read_text()) for path in SAVED.glob("surface-*.json")}


def each(section):
    """Every release's entries in it."""
    found = [(release, name) for release in sorted(RELEASES) for name in RELEASES[release][section]]
    return pytest.mark.parametrize(("release", "name"), found)


every_release = pytest.mark.parametrize("release", sorted(RELEASES))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
#: For keywords that only shape a fit: a model, and a value that suits it.
FIT_OPTIONS = {
    "loc": ("t", 0.1),
    "eps": ("gpd-normal-gpd", 0.2),
    "thresholds": ("gpd-normal-gpd", (-2, 2)),
    "lower": ("lognormal", 16.0),
    "tail_fraction": ("pot", 0.2),
    "fixed": ("t", {"shape": 9}),
    "bounds": ("t", {"shape": (20, None)}),
    "threshold_prior": ("gpd-normal-gpd", [(-3, 0.1), None]),
    "max_iterations": ("t", 500),
}
#: Each gives a distribution from the first 300 values.
FITTERS = {
    "fit": lambda x, model, **options: ft.fit(x[:300], model, **options).dist,
    "fit_many": lambda x, model, **options: ft.fit_many([x[:300]], model, **options)[0].dist,
    "rolling": lambda x, model, **options: ft.rolling(x[:301], 300, model, **options).dists[0],
    "Monitor": lambda x, model, **options: monitored(x, model, **options),
}
#: By function, the keywords that a test here passes to it, which `**options` may therefore serve.
SHOWN_ACCEPTED = dict.fromkeys(FITTERS, tuple(FIT_OPTIONS))


def monitored(x, model, **options):
    monitor = ft.Monitor(300, model, history=x[:300], **options)
    monitor.update(x[300])
    return monitor.dist


def missing(old, new):
    return [item for item in old if item not in new]


def in_order(old, new):
    return [item for item in new if item in old] == old


def breaks(old, new, accepted=()):
    """The ways in which a call that suited the old parameters may not suit the new."""
    found, by_name = [], {name: (kind, default) for name, kind, *default in new}
    kinds, places = [p[1] for p in new], [p[0] for p in new if p[1] in POSITIONAL]
    for place, (name, kind, *default) in enumerate(old):
        if kind.startswith("VAR_"):
            found += [f"{name} is gone"] * (kind not in kinds)
        elif name not in by_name:
            served = kind == "KEYWORD_ONLY" and "VAR_KEYWORD" in kinds and name in accepted
            found += [f"{name} is gone"] * (not served)
        elif kind in POSITIONAL and places[place : place + 1] != [name]:
            found.append(f"{name} has moved")
        elif by_name[name][0] not in (kind, "POSITIONAL_OR_KEYWORD"):
            found.append(f"{name} is of another kind")
        elif default and by_name[name][1] != default:
            found.append(f"{name} has another default")
    for name in missing(by_name, [p[0] for p in old]):
        kind, default = by_name[name]
        found += [f"{name} is new and required"] * (not default and not kind.startswith("VAR_"))
    return found


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("surface")
    surface.write_files(path)
    return path


@every_release
def test_names(release, folder):
    for module, names in ((ft, "fasttail"), (ft.plot, "plot")):
        assert not missing(RELEASES[release]["names"][names], module.__all__)
        assert all(hasattr(module, name) for name in module.__all__)
    assert not missing(RELEASES[release]["names"]["scan"], dir(ft.scan(folder / "x.csv")))
    assert isinstance(ft.__version__, str)


@every_release
def test_signatures(
    release,
):
    found = {}
    for path, old in RELEASES[release]["signatures"].items():
        owner, _, name = path.rpartition(".")
        function = getattr(({"": ft, "plot": ft.plot} | surface.objects())[owner], name)
        found[path] = breaks(old, surface.parameters(function), SHOWN_ACCEPTED.get(path, ()))
    assert not {path: problems for path, problems in found.items() if problems}


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        (lambda x, p=1, more=0, *, a=2, b=3, **options: 0, []),
        (lambda x, p=1, a=2: 0, []),
        (lambda x, more=0, p=1, *, a=2: 0, ["p has moved"]),
        (lambda x, *, p=1, a=2: 0, ["p has moved"]),
        (lambda x, /, p=1, *, a=2: 0, ["x is of another kind"]),
        (lambda x, p=2, *, a: 0, ["p has another default", "a has another default"]),
        (lambda x, p=1, **options: 0, ["a is gone"]),
        (lambda y, p=1, *, a=2: 0, ["x is gone", "y is new and required"]),
    ],
)
def test_what_counts_as_a_break(new, expected):
    old = surface.parameters(lambda x, p=1, *, a=2: 0)
    assert breaks(old, surface.parameters(new)) == expected


@pytest.mark.parametrize("option", FIT_OPTIONS)
def test_every_way_to_fit_takes_the_options(option):
    model, value = FIT_OPTIONS[option]
    x = 16 + np.abs(X) if option == "lower" else X
    levels, plain = [0.001, 0.5, 0.999], FITTERS["fit"](x, model)
    expected = FITTERS["fit"](x, model, **{option: value}).ppf(levels)
    assert option == "max_iterations" or not np.allclose(plain.ppf(levels), expected, 1e-7, 0)
    for name, fitter in FITTERS.items():
        found = fitter(x, model, **{option: value}).ppf(levels)
        np.testing.assert_allclose(found, expected, rtol=1e-4, err_msg=name)


def test_scan_takes_its_options(tmp_path):
    rows = [f"{day:02}/01/2020;{day},5" for day in range(12, 0, -1)]
    (tmp_path / "x.csv").write_text("\n".join(["día;price", *rows]), encoding="cp1252")
    options = {"delimiter": ";", "decimal": ",", "dates": "dmy", "order": "newest-first"}
    options |= {"time_column": "día", "encoding": "cp1252", "sheet": None}
    summary = ft.Summary(ft.scan(tmp_path / "x.csv", "price", returns="simple", **options))
    assert (summary.n, summary.max) == (11, pytest.approx(2.5 / 1.5 - 1))


@every_release
def test_base_classes(
    release,
):
    for name, old in RELEASES[release]["bases"].items():
        assert not missing(old, surface.bases(getattr(ft, name))), name


@each("attributes")
def test_attributes_fields_and_keys(release, name):
    thing = surface.objects()[name]
    assert [a for a in RELEASES[release]["attributes"][name] if not hasattr(thing, a)] == []
    if old := RELEASES[release]["fields"].get(name):  # a longer tuple would no longer unpack
        assert surface.fields(thing)[: None if isinstance(thing, tuple) else len(old)] == old
    if old := RELEASES[release]["to_dict"].get(name):
        assert not missing(old, surface.keys(thing.to_dict()))


@every_release
def test_frames(
    release,
):
    for name, new in surface.frames().items():
        old = RELEASES[release]["to_frame"][name]
        assert new["library"] == old["library"] and in_order(old["columns"], new["columns"]), name


@each("flags")
def test_flags_and_choices(release, name):
    old, new = RELEASES[release]["flags"][name], surface.flags(name)
    assert not missing(old, new)
    for flag, takes in old.items():
        assert bool(new[flag]) == bool(takes), flag
        if isinstance(new[flag], list):  # a flag that takes any value has lost no choice
            assert isinstance(takes, list) and not missing(takes, new[flag]), flag


@each("outcomes")
def test_exit_codes_and_json_keys(release, name, folder):
    old, new = RELEASES[release]["outcomes"][name], surface.outcome(name, folder)
    assert new["exit"] == old["exit"]
    assert not missing(old["keys"], new["keys"])
    assert in_order(old.get("columns", []), new.get("columns", []))
