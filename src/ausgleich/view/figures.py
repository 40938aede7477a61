"""The records that speak of a result as a whole. Their fields are the JSON's keys."""

import attrs


@attrs.frozen
class Doubt:
    """A likely cause of error that the tests cannot see, with its size, place and remedy."""

    code: str
    message: str

    def __str__(self) -> str:
        return f"doubt `{self.code}`: {self.message}"


@attrs.frozen
class InputFile:
    """A file that was read, with its checksum."""

    path: str
    sha256: str


@attrs.frozen
class Operation:
    """A step on the way into the reference, and how many points and observations took it."""

    source: str
    target: str
    name: str
    definition: str | None = None
    """As a PROJ string."""
    accuracy: float | None = None
    """As the registry states it (m). It is in no sigma."""
    epochs: tuple[float, float] | None = None
    """The earliest and the latest among those inputs, if the step depends on time."""
    points: int = 0
    observations: int = 0


@attrs.frozen
class Reference:
    """The frame and epoch of the coordinates: `requested` by the config, or else as labelled."""

    crs: str | None
    epoch: float | None
    requested: bool = False
    operations: tuple[Operation, ...] = ()


@attrs.frozen
class GlobalTest:
    """Passed if the χ² `statistic` lies within its bounds: sigma0 from `lower` to `upper`."""

    statistic: float
    lower: float
    upper: float
    confidence: float
    passed: bool


@attrs.frozen
class Verdict:
    """The result in words. It has `passed` unless a test or tolerance failed or a doubt stands."""

    passed: bool
    headline: str
    findings: tuple[str, ...]
    doubts: tuple[Doubt, ...] = ()


@attrs.frozen(kw_only=True)
class Summary:
    """dof = observations + constraints − unknowns + defect, counting the rows that were used."""

    observations: int
    constraints: int
    unknowns: int
    defect: int
    dof: int
    omega: float | None
    sigma0: float | None
    sum_absolute: float | None
    """Of the whitened residuals: what the L1 estimator minimises."""
    unique: bool
    estimator: str
    variance_factor: str
    """The one that was used."""
    covariance_scale: float
    """What the a priori least-squares covariances were multiplied by."""
    assumption: str
    global_test: GlobalTest | None
    critical_w: float | None


@attrs.frozen
class WorstCase:
    """The point or pair whose `value` (m, at the confidence) is the largest share of `allowed`."""

    points: tuple[str, ...]
    value: float
    allowed: float


@attrs.frozen(kw_only=True)
class ToleranceCheck:
    """A tolerance has `passed` if its worst point or pair is within what is allowed."""

    name: str
    passed: bool
    worst: WorstCase
    kind: str
    """"relative", "position" or "height"."""
    coverage_factor: float
    """What the sigma or the standard ellipse was multiplied by."""
    checked: int
    """The number of points."""
    unchecked: tuple[str, ...]
    """The points that were left out because they are neither adjusted nor fixed."""


@attrs.frozen
class Loop:
    """A closed run through `points`; if the first and last differ, both have fixed heights.

    `misclosure` (m) is what the observations add up to, less what they should.
    """

    points: tuple[str, ...]
    misclosure: float
    sigma: float


@attrs.frozen
class VarianceComponent:
    """The stated sigmas of a group were multiplied by `factor`, which is `sigma` uncertain.

    Both are None where the group's variance cannot be estimated.
    """

    factor: float | None
    sigma: float | None
    redundancy: float


@attrs.frozen(kw_only=True)
class ScaleEstimate:
    """The spread of the errors, in units of the stated sigmas. What is undefined is None."""

    estimator: str
    fit: str
    """"l2" or "l1": the fit whose residuals were used."""
    distribution: str
    df: float | None
    method: str
    group: str | None
    confidence: float
    sigma: float | None = None
    average_error: float | None = None
    probable_error: float | None = None
    relative_error: float | None = None
    """The estimate's own standard deviation over its value."""
    interval: tuple[float, float] | None = None
    """For sigma."""
    bounds: tuple[float, float] | None = None
    """For the average error: Σ|u|/√(n·f) and Σ|u|/f."""
    calibration: str | None = None
    """"closed_form" or "simulation"."""
    samples: int | None = None
    simulation_error: float | None = None
    """The relative standard error that the simulation adds to sigma."""
    warnings: tuple[str, ...] = ()


@attrs.frozen
class Contribution:
    """An input, or with two names the correlation of a pair. `share` is of the variance."""

    inputs: tuple[str, ...]
    share: float
    sigma: float | None = None
    sensitivity: float | None = None
    quantity: str | None = None


@attrs.frozen
class Budget:
    """The shares of the `inputs`, of the `correlations` and of the `rest` add up to one."""

    inputs: tuple[Contribution, ...]
    correlations: tuple[Contribution, ...]
    rest: float
    """The share of the inputs and pairs that are too small or too many to list."""
