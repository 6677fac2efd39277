"""What saved files hold. The keys here are the formats: no other rename can change a file.

A change to a record raises its version, and its function here learns to read the one before.
"""

from typing import Any, Literal, NotRequired, TypedDict, cast

FileKind = Literal["fit", "summary", "monitor", "batch", "conditional", "joint"]
#: The newest version of each format. Every older one stays readable.
VERSIONS: dict[str, int] = {
    "fit": 3,
    "summary": 2,
    "monitor": 2,
    "batch": 1,
    "conditional": 1,
    "joint": 1,
}


class SummaryRecord(TypedDict):
    n: float
    omitted: int
    min: float
    max: float
    #: Whether the points are the observations themselves.
    exact: bool
    x: list[float]
    w: list[float]
    #: Some of the actual values, in which ties and rounding show.
    probe_x: list[float]
    probe_w: list[float]
    #: The weight that is worth one observation, or 0 if the weights are counts.
    unit: float


class OptionsRecord(TypedDict):
    """A model's name and the keywords of `fit`, with what was read off the data."""

    model: str
    eps: Any
    thresholds: Any
    lower: float | None
    tail_fraction: Any
    fixed: dict[str, float]
    bounds: Any
    threshold_prior: Any
    shape_prior: NotRequired[Any]
    max_iterations: int
    estimated: dict[str, float]
    candidates: dict[str, list[float]]
    #: The weight of the censored values, and of those with a deductible above `lower`.
    censored: NotRequired[float]
    entries: NotRequired[float]


class SpreadRecord(TypedDict):
    """The sandwich covariance, in logarithms or else in `units`."""

    names: list[str]
    logged: list[bool]
    units: list[float]
    cov: list[list[float]]
    irregular: str
    derived: list[str]


class PointsRecord(TypedDict):
    """A sample, in packed arrays. Only `values` cannot be empty."""

    values: str
    weights: str
    widths: str
    #: A constant of the log-likelihood.
    offset: float
    #: Any of "censored", "below" and "entries": the limits on each side, and the deductibles.
    parts: dict[str, "PointsRecord"]


class MaximumRecord(TypedDict):
    """A distribution of a named model: its options, and every parameter and choice."""

    options: OptionsRecord
    values: dict[str, float]
    spread: SpreadRecord
    #: For the profile likelihood: the data, and each estimated parameter's bounds.
    points: PointsRecord | None
    bounds: dict[str, list[float]]
    #: True in a file that was first saved before version 3, which keeps the intervals it had.
    delta: bool


class EnsembleRecord(TypedDict):
    """A pooled distribution: quantiles at log odds, the two outermost shapes, and atoms."""

    odds: list[float]
    joint: int
    quantiles: list[float]
    shapes: list[float]
    #: Per side: the data's extreme, a cumulative hazard that passes it, a bound, and 1 if that is a
    #: cut.
    ends: list[list[float]]
    atoms: list[float]
    masses: list[float]
    #: Packed: for each draw, its quantiles, shapes and masses.
    draws: str


class TailQuantilesRecord(TypedDict):
    #: The side, the probability beyond, the pooled quantile, its 95% and 99% intervals, the data's.
    rows: list[
        tuple[Literal["left", "right"], float, float, float, float, float, float, float | None]
    ]
    median: float
    least: float
    greatest: float
    indices: dict[str, list[float]]


class TailRecord(TypedDict):
    threshold: float
    crosses: bool | None
    mass: float


class TailInfoRecord(TypedDict):
    default: Literal["left", "right"]
    modelled: list[Literal["left", "right"]]
    doubtful: bool
    #: Whether the default rests on negative values.
    either: bool
    #: For maxima and peaks, the tail of their series; and the loss that peaks exceed.
    extremes: Literal["left", "right", "low"] | None
    threshold: float | None
    #: Packed: the deductibles above the smallest, and then their shares of the claims.
    deductibles: str
    #: How many claims those rest on.
    claims: float


class RateRecord(TypedDict):
    #: Recorded values a year. From dates, also the years observed and those left out as gaps.
    rate: float
    years: float
    gaps: float
    #: The standard error of the rate's logarithm.
    error: float
    #: Whether the dates were a list of events, and any warning for figures in calendar time.
    listed: bool
    doubt: str


class OriginRecord(TypedDict):
    column: str | None
    time_column: str
    #: How many rows, by the reason.
    left_out: dict[str, int]
    #: The first and last local time in microseconds, the usual step in seconds, and the zone.
    axis: list[Any] | None
    #: Those used, if weights make that differ from `n`.
    rows: int | None


class DependenceRecord(TypedDict):
    order: Literal["independent", "dependent", "sorted", "ignored"]
    level: float
    scale: float
    clusters: list[float]


class FitRecord(TypedDict):
    model: str
    params: dict[str, float]
    stderr: dict[str, float]
    cov: list[list[float]]
    n: float
    n_params: int
    loglik: float
    converged: bool
    reason: str
    tails: dict[str, TailRecord]
    #: Each has its code, its text, its option, its severity, the rows it left out and its tail.
    diagnostics: list[list[Any]]
    approximate: bool
    selection: str
    #: None in a file that was first saved as version 1, which did not record the data's sign.
    sides: TailInfoRecord | None
    #: None if the rate is not known, or the order of the data.
    pace: RateRecord | None
    dependence: DependenceRecord | None
    #: None in a file that was first saved before version 3.
    source: OriginRecord | None
    #: What a bootstrap asks again.
    asked: OptionsRecord
    #: A named model has the first, and a pooled fit the second.
    maximum: MaximumRecord | None
    ensemble: EnsembleRecord | None
    #: None in a file that was first saved as version 1.
    outlook: TailQuantilesRecord | None


class TimekeeperRecord(TypedDict):
    """Times are in nanoseconds."""

    #: Each opening and close, from the midnight before the first.
    session: list[list[int]]
    #: The zone that was asked for, and the one that local time is in.
    timezone: str | None
    zone: str | None
    #: Of the latest stamp: whether it was naive, its UTC, and local time less that.
    naive: bool
    latest: int | None
    offset: int


class MonitorStateRecord(TypedDict):
    """The observations from the last cold fit's window on. A column that they lack is empty."""

    values: list[float]
    #: Seconds since the value before, and local time in seconds since 1970.
    elapsed: list[float]
    clock: list[float]
    scales: list[float]
    widths: list[float]
    #: How many of them the cold fit came after, and the number of fits from that one on.
    cold: int
    fits: int
    #: The EWMA's variance and its floor, once it runs.
    ewma: list[float] | None
    #: How many values were negative and positive at the first fit, which settles the default tail.
    signs: list[int] | None


class MonitorRecord(TypedDict):
    asked: OptionsRecord
    window: int
    step: int
    expanding: bool
    volatility: str | None
    decay: float
    resolution: float | None
    nan_policy: str
    timekeeper: TimekeeperRecord
    memory: MonitorStateRecord


class GridRecord(TypedDict):
    #: By name, a coordinate's dimensions, values and attributes.
    coords: dict[str, list[Any]]
    #: The levels of each dimension that has several.
    stacked: dict[str, list[str]]
    attrs: dict[str, Any]


class BatchLabelsRecord(TypedDict):
    #: For each dimension, its length or else its labels.
    axes: list[Any]
    #: Those of an xarray's dimensions, or of the levels of a pandas index.
    names: list[Any]
    pandas: bool
    grid: GridRecord | None


class GEVFitsRecord(TypedDict):
    """Arrays: the series end to end, where each starts, and the columns of their fits."""

    values: Any
    starts: Any
    table: Any


class BatchPartRecord(TypedDict):
    """Arrays of the series' places in the batch and of their statuses, and then their fits."""

    places: Any
    statuses: Any
    #: By the series' position in this part.
    fits: dict[str, FitRecord]
    errors: dict[str, str]
    gevs: GEVFitsRecord | None


class BatchRecord(TypedDict):
    labels: BatchLabelsRecord
    asked: OptionsRecord
    nan_policy: str
    independent: bool
    #: The tail that the series are the block maxima of, if that is known.
    maxima_of: Any
    #: The fields of the rate and of the time axis that all the series share, and their times.
    frequency: list[Any]
    axis: list[Any] | None
    calendar: Any
    #: The name of their dimension of time, and its length.
    dim: str | None
    rows: int | None
    parts: list[BatchPartRecord]


class LayeredRecord(TypedDict):
    #: Each axis's name, kind, knots, levels and shares; and the axes of each term.
    axes: list[list[Any]]
    members: list[list[int]]
    #: The origin, the unit and the bend; and the layers' depths on the left and on the right.
    link: list[Any]
    depths: list[list[float]]
    #: Each one's intercept, table, root of the covariance, and least and greatest effect.
    predictors: list[list[Any]]
    atoms: list[float]
    base: FitRecord
    inclusions: list[float]
    unexplained: list[float]


class LinearRecord(TypedDict):
    model: str
    #: Each coefficient's parameter, covariate, level, mean and standard deviation.
    features: list[list[Any]]
    #: The origin and the unit of the response. The arrays that follow are in those.
    units: list[float]
    beta: Any
    cov: Any
    draws: Any
    loglik: float
    cut: bool


class ConditionalRecord(TypedDict):
    layered: LayeredRecord | None
    linear: LinearRecord | None
    #: Each column's name, kind, parts, least and greatest value, levels, and if any was missing.
    columns: list[list[Any]]
    #: Some rows of the covariates: each one's name, values, kind and levels.
    examples: list[list[Any]]
    #: Arrays of the probabilities beyond each value, the weights, and the thirds.
    residuals: list[Any]
    n: float
    #: The default tail, the modelled ones, and the other fields of the tail info but the rate.
    tails: list[Any]
    frequency: list[Any]
    source: OriginRecord
    diagnostics: list[list[Any]]


class JointRecord(TypedDict):
    names: list[Any]
    n: int
    #: The margins are fits, in this version of their format.
    fit_version: int
    margins: list[dict[str, Any]]
    #: For the left and the right tail: Fisher's z of the correlations, their spreads, the members'
    #: weights, the size of clusters, the rungs, and each pair's counts.
    pools: list[list[Any]]
    #: An array of evenly spaced rows of the data.
    rows: Any
    diagnostics: list[list[Any]]


def _fit_from_version_1(content: dict[str, Any]) -> dict[str, Any]:
    origin = content.pop("origin")
    recipe = origin["recipe"]

    def options(model: str, settings: dict[str, Any]) -> dict[str, Any]:
        kept = {key: value for key, value in settings.items() if key != "started"}
        return {"model": model, **kept, **recipe["controls"]}

    return content | {
        "sides": None,
        "ensemble": None,
        "outlook": None,
        "asked": options(recipe["model"], recipe["settings"]),
        "maximum": {
            "options": options(origin["model"], origin["settings"]),
            "values": origin["values"],
            "spread": origin["spread"],
        },
    }


def _fit_from_version_2(content: dict[str, Any]) -> dict[str, Any]:
    """Its rate counts the losses under deductibles already, and is taken as exact."""
    sides = content["sides"] or {}
    added = {
        "maximum": {"points": None, "bounds": {}, "delta": True},
        "sides": {"deductibles": "", "claims": 0.0, "extremes": None, "threshold": None}
        | {"either": sides.get("default") == "left" and len(sides["modelled"]) == 2},
        "pace": {"error": 0.0, "listed": False, "doubt": ""},
    }
    parts = {key: content.get(key) and content[key] | more for key, more in added.items()}
    found = [["saved", text, None, "warning"] for text in content["warnings"]]
    return content | parts | {"dependence": None, "source": None, "diagnostics": found}


def fit_record(content: dict[str, Any], version: int) -> FitRecord:
    """A saved fit's content, in the newest version."""
    for migrate in (_fit_from_version_1, _fit_from_version_2)[version - 1 :]:
        content = migrate(content)
    return cast(FitRecord, content)


def summary_record(content: dict[str, Any], version: int) -> SummaryRecord:
    """Version 1 does not say what its weights are worth, so they stay counts."""
    return cast(SummaryRecord, {"unit": 0.0} | content)


def monitor_record(content: dict[str, Any], version: int) -> MonitorRecord:
    """Version 1 has no default tail, so the values that it holds settle that."""
    return cast(MonitorRecord, content | {"memory": {"signs": None} | content["memory"]})
