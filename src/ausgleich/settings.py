"""How an adjustment is solved and judged."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypedDict, get_args

import attrs

from .choices import CODES as CODES
from .choices import ESTIMATORS as ESTIMATORS
from .choices import VARIANCE_FACTORS as VARIANCE_FACTORS
from .choices import Estimator as Estimator
from .choices import VarianceFactor as VarianceFactor
from .errors import InputError, Place, choice, quoted
from .notation import clean_id, parse_sigma
from .units import LENGTH

ScaleEstimator = Literal["rms", "mean_absolute", "median_absolute"]
ErrorDistribution = Literal["normal", "laplace", "student"]
ScaleMethod = Literal["unbiased", "published"]
SCALE_ESTIMATORS, SCALE_METHODS = get_args(ScaleEstimator), get_args(ScaleMethod)
ERROR_DISTRIBUTIONS = get_args(ErrorDistribution)
TOLERANCE_KINDS = ("relative", "position", "height")
TOLERANCE_KEYS = ("name", *TOLERANCE_KINDS, "points")


def check_probability(name: str, value: float) -> None:
    if not (isinstance(value, float | int) and 0 < value < 1):
        raise InputError(f"{name} is {value!r}; give a probability between 0 and 1, such as 0.95")


def check_count(name: str, value: int | None, least: int, most: int) -> None:
    if value is not None and not (value == int(value) and least <= value <= most):
        raise InputError(f"{name} is {value!r}; give a whole number from {least} to {most}")


@attrs.frozen
class ScaleRequest:
    """One scale estimate; the fields are the arguments of `Result.scale`."""

    estimator: str
    distribution: str = "normal"
    df: float | None = None
    confidence: float = 0.95
    method: str = "unbiased"
    group: str | None = None
    samples: int | None = None
    seed: int = 0

    def __attrs_post_init__(self) -> None:
        choice("scale estimator", self.estimator, SCALE_ESTIMATORS)
        choice("distribution", self.distribution, ERROR_DISTRIBUTIONS)
        choice("method", self.method, SCALE_METHODS)
        check_probability("confidence", self.confidence)
        check_count("samples", self.samples, 1, 10**7)
        check_count("seed", self.seed, 0, 2**63)
        if self.df is not None and (self.distribution != "student" or not 2 < self.df < 1e9):
            raise InputError(f"df is {self.df!r}; it goes with `student`, and must be above 2")


def _requests(given: Any) -> tuple[ScaleRequest, ...]:
    items = [given] if isinstance(given, str | Mapping) else given
    return tuple(
        item
        if isinstance(item, ScaleRequest)
        else ScaleRequest(item)
        if isinstance(item, str)
        else ScaleRequest(**item)
        for item in items
    )


@attrs.frozen
class Tolerance:
    """What is allowed at the confidence: `constant` (m) + `proportional` × distance."""

    name: str
    kind: str
    constant: float
    proportional: float
    points: tuple[str, ...] | None
    _place: Place = attrs.field(default=Place(), eq=False, repr=False)

    def __contents__(self) -> Place:
        return self._place


def _ids(given: Any) -> tuple[str, ...]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return tuple(clean_id(str(name)) for name in (given if several else [given]))


def _limit(kind: str, written: object, unit: float) -> tuple[float, float]:
    example = "20 mm + 50 ppm" if kind == "relative" else "10 mm"
    try:
        part, *others = parse_sigma(str(written), LENGTH).parts
    except InputError as error:
        raise InputError(f"`{kind}`: {error.message.removeprefix('sigma ')}") from None
    constant, proportional = part.constant + part.bare * unit, part.proportional
    unfit = others or part.per_root or (proportional and kind != "relative")
    if unfit or not (constant or proportional):
        raise InputError(f"`{kind}` is {quoted(written)}; give a limit such as {example}")
    return constant, proportional


def tolerances_of(entry: Any, unit: float = 1.0, place: Place | None = None) -> list[Tolerance]:
    """One for each kind that a config's entry limits; `unit` (m) is that of a bare number."""
    keys = [choice("key", key, TOLERANCE_KEYS) for key in entry if isinstance(entry, Mapping)]
    if not (kinds := [key for key in keys if key in TOLERANCE_KINDS]):
        raise InputError(
            "a tolerance needs `relative`, `position` or `height`, as in {position: 10 mm}"
        )
    points = None if entry.get("points") is None else _ids(entry["points"])
    if points is not None and len(set(points)) <= ("relative" in kinds):
        raise InputError("`points` names too few for this tolerance; leave it out to check all")
    found = []
    for kind in kinds:
        name = str(entry.get("name") or kind)
        name += f" ({kind})" * (len(kinds) > 1 and name != kind)
        if ratio := re.fullmatch(
            r"1\s*(?::|/|in)\s*([1-9]\d{0,2}(?:[ ,]?\d{3})*)", str(entry[kind])
        ):
            share = 1e6 / int(re.sub(r"\D", "", ratio[1]))
            remedy = f"`relative: {share:.4g} ppm`"
            raise InputError(f"`{kind}`: {quoted(entry[kind])} is a ratio; write it as {remedy}")
        limit = _limit(kind, entry[kind], unit)
        found.append(Tolerance(name, kind, *limit, points, place or Place()))
    return found


def _tolerances(given: Any) -> tuple[Tolerance, ...]:
    found: list[Tolerance] = []
    for item in given if isinstance(given, list | tuple) else [given]:
        entry = item if isinstance(item, Mapping) else {}
        found += [item] if isinstance(item, Tolerance) else tolerances_of(entry)
    return tuple(found)


def _pairs(given: Any) -> tuple[tuple[str, ...], ...]:
    items = [_ids(item) for item in (_ids(given) if isinstance(given, str) else given)]
    if [len(item) for item in items] == [1, 1]:
        items = [items[0] + items[1]]
    for pair in items:
        if len(pair) != 2 or pair[0] == pair[1]:
            raise InputError(
                f"a relative ellipse needs two different points, not {quoted(', '.join(pair))}; "
                "write pairs such as [[A, B], [A, C]]"
            )
    return tuple(dict.fromkeys(items))


def _codes(given: str | Iterable[str]) -> tuple[str, ...]:
    codes = [given] if isinstance(given, str) else given
    return tuple(choice("doubt", code, CODES) for code in codes)


@attrs.frozen(kw_only=True)
class Settings:
    """The defaults of `Adjustment.solve`; each is a key of the config too."""

    estimator: Estimator = "gls"
    variance_factor: VarianceFactor = "aposteriori"
    confidence: float = 0.95
    """The level of the global test, the outlier test, tolerances and expanded uncertainties."""
    max_iterations: int | None = None
    reject_outliers: bool = False
    variance_components: bool = False
    skip_undetermined: bool = False
    scale: tuple[ScaleRequest, ...] = attrs.field(default=(), converter=_requests)
    """Scale estimates to report besides the default ones."""
    monte_carlo: int | None = None
    """The number of draws with which to check the derived values."""
    seed: int = 0
    accept: tuple[str, ...] = attrs.field(default=(), converter=_codes)
    """The codes of the doubts that are to be warnings only."""
    tolerances: tuple[Tolerance, ...] = attrs.field(default=(), converter=_tolerances)
    """The specification, given as mappings like a config's; bare numbers are metres."""
    relative_ellipses: tuple[tuple[str, ...], ...] = attrs.field(default=(), converter=_pairs)
    """Pairs of points to list besides those that an observation connects."""
    confidence_ellipses: bool = False
    """Whether reports and drawings show ellipses at `confidence`, and not at 1σ."""

    def __attrs_post_init__(self) -> None:
        choice("estimator", self.estimator, ESTIMATORS)
        choice("variance_factor", self.variance_factor, VARIANCE_FACTORS)
        check_probability("confidence", self.confidence)
        check_count("max_iterations", self.max_iterations, 1, 100_000)
        check_count("monte_carlo", self.monte_carlo, 100, 10**8)
        check_count("seed", self.seed, 0, 2**63)
        if self.variance_components and self.estimator != "gls":
            raise InputError(f"variance components need `estimator: gls`, not {self.estimator}")


class Overrides(TypedDict, total=False):
    """The keywords of `solve` and `plan`, for type checkers. None keeps the setting."""

    confidence: float | None
    max_iterations: int | None
    reject_outliers: bool | None
    variance_components: bool | None
    skip_undetermined: bool | None
    scale: str | Mapping[str, Any] | Iterable[str | Mapping[str, Any] | ScaleRequest] | None
    monte_carlo: int | None
    seed: int | None
    accept: str | Iterable[str] | None
    tolerances: Mapping[str, Any] | Sequence[Mapping[str, Any] | Tolerance] | None
    relative_ellipses: Iterable[Sequence[str]] | None
    confidence_ellipses: bool | None


DEFAULT_SETTINGS = Settings()
