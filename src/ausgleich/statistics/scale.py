"""Estimates of the spread of the true errors from the residuals, with their own accuracy."""

import math

import attrs
import numpy as np

from ..arrays import Array, optional
from ..errors import choice
from ..settings import ScaleRequest
from ..view.figures import ScaleEstimate
from . import distributions, projector, quantiles, scale_published
from .groups import group_codes
from .reliability import UNCHECKED, Reliability
from .scale_calibration import calibrate, statistics

_MOST_EXACT, _MOST_EXACT_QUICKLY = 6000, 600
_FEW_FOR_SPREAD, _FEW_FOR_QUANTILES = 30, 400
_DISAGREEMENT = 3.0


def _chi_interval(value: float, dof: float, confidence: float) -> tuple[float, float]:
    low, high = (quantiles.chi_square((1 + side * confidence) / 2, dof) for side in (1, -1))
    return value * math.sqrt(dof / low), value * math.sqrt(dof / max(high, 1e-300))


def _matching_dof(relative: float) -> float:
    """The dof at which √χ² has this relative standard deviation."""
    dof = 1 / (2 * relative**2)
    for _ in range(30 * (dof < 1e4)):
        dof *= (quantiles.mean_of_root(dof) ** -2 - 1) / relative**2
    return dof


class _Estimator:
    def __init__(
        self, weighted: Reliability, l1_residuals: Array | None, request: ScaleRequest, quick: bool
    ) -> None:
        self.weighted, self.request, self.quick = weighted, request, quick
        self.after_l1 = l1_residuals is not None
        self.residuals = weighted.whitened if l1_residuals is None else l1_residuals
        self.member = weighted.noise.measured
        if request.group is not None:
            codes, names = group_codes(weighted.system.table)
            self.member = self.member & (
                codes == names.index(choice("group", request.group, names))
            )
        self.share = weighted.whitened_redundancy[self.member]
        self.dof = float(self.share.sum()) if request.group else float(weighted.dof)
        self.warnings: list[str] = []

    def record(self, sigma: float | None = None, **figures: object) -> ScaleEstimate:
        request = self.request
        if sigma is not None:
            shape = (request.distribution, request.df)
            figures.setdefault("average_error", sigma * distributions.average_error(*shape))
            figures.setdefault("probable_error", sigma * distributions.probable_error(*shape))
            if request.estimator == "mean_absolute":
                total, count = float(np.abs(self.residuals[self.member]).sum()), len(self.share)
                figures["bounds"] = (total / math.sqrt(count * self.dof), total / self.dof)
        blank = ScaleEstimate(
            estimator=request.estimator,
            fit="l1" if self.after_l1 else "l2",
            distribution=request.distribution,
            df=request.df,
            method=request.method,
            group=request.group,
            confidence=request.confidence,
            sigma=sigma,
            warnings=tuple(self.warnings),
        )
        return attrs.evolve(blank, **figures)  # type: ignore[arg-type]

    def estimate(self) -> ScaleEstimate:
        request, weighted = self.request, self.weighted
        if not np.any(self.share > UNCHECKED):
            self.warnings.append(
                "there is no redundancy, so the residuals say nothing of the scale"
            )
            return self.record()
        if request.distribution == "student" and request.df is None:
            self._estimate_df()
        if weighted.is_exact:
            self.warnings.append("the fit is exact, so the estimate is zero and has no accuracy")
            return self.record(0.0, calibration="closed_form")
        if request.method == "published":
            if request.estimator == "mean_absolute":
                return self._published()
            self.warnings.append("only mean_absolute has published formulas; this is `unbiased`")
            self.request = attrs.evolve(self.request, method="unbiased")
        found = statistics(
            self.residuals[None],
            weighted.whitened_redundancy,
            self.member,
            weighted.dof,
            after_l1=self.after_l1,
        )
        statistic = float(found[request.estimator][0])
        if statistic <= 1e-9 * found["rms"][0]:
            self.warnings.append(
                "half or more of the residuals are zero, as with rounded readings; the estimate "
                "is zero, so use mean_absolute"
            )
            return self.record(0.0, calibration="closed_form")
        if not self.after_l1 and request.distribution == "normal":
            if request.estimator == "rms":
                return self._rms(statistic)
            if request.estimator == "mean_absolute":
                return self._mean_absolute(statistic)
        return self._simulated(statistic)

    def _estimate_df(self) -> None:
        checked = self.share > UNCHECKED
        sample = self.weighted.whitened[self.member][checked] / np.sqrt(self.share[checked])
        df = distributions.likeliest_df(sample if sample.any() else sample + 1)
        self.request = attrs.evolve(self.request, df=df)
        self.warnings.append(
            f"df = {df:g} is the maximum-likelihood value for the standardised least-squares "
            "residuals; the interval takes it as known"
        )

    def _rms(self, statistic: float) -> ScaleEstimate:
        dof = self.dof
        if self.request.group:
            redundancy = self.weighted.whitened_redundancy
            dof = (
                dof**2
                / projector.squared_sums(self.weighted.normal, self.member[:, None], redundancy)[
                    0, 0
                ]
            )
        return self.record(
            statistic,
            relative_error=1 / math.sqrt(2 * dof),
            interval=_chi_interval(statistic, dof, self.request.confidence),
            calibration="closed_form",
        )

    def absolute_variance(self) -> float:
        """The relative variance of Σ|u| for normal errors."""
        normal, redundancy = self.weighted.normal, self.weighted.whitened_redundancy
        rows = np.flatnonzero(self.member & (redundancy > 0))
        roots = np.sqrt(redundancy[rows])
        if normal.design.shape[0] > (_MOST_EXACT_QUICKLY if self.quick else _MOST_EXACT):
            self.warnings.append("the relative error is an upper bound, since the design is large")
            # A group's residuals are no more correlated than the whole's, so the bound holds too.
            return float((math.pi / 2 - 1) * len(rows) / roots.sum() ** 2)
        total = 0.0
        for part in projector.chunks(normal, rows):
            sizes = np.outer(roots, np.sqrt(redundancy[part]))
            c = np.clip(projector.columns(normal, part)[rows] / sizes, -1, 1)
            total += float(np.sum(sizes * (np.sqrt(1 - c * c) + c * np.arcsin(c) - 1)))
        return float(total / roots.sum() ** 2)

    def _mean_absolute(self, statistic: float) -> ScaleEstimate:
        sigma = statistic / distributions.average_error("normal", None)
        relative = math.sqrt(self.absolute_variance())
        # A scaled √χ² of the same mean and spread; exact for one degree of freedom.
        dof = _matching_dof(relative)
        interval = _chi_interval(sigma * quantiles.mean_of_root(dof), dof, self.request.confidence)
        return self.record(
            sigma, relative_error=relative, interval=interval, calibration="closed_form"
        )

    def _large_sample_error(self) -> float:
        shape = (self.request.distribution, self.request.df)
        if self.request.estimator == "rms":
            excess = distributions.excess_kurtosis(*shape) * float(self.share @ self.share)
            return math.sqrt(2 / self.dof + excess / self.dof**2) / 2
        if self.request.estimator == "mean_absolute":
            return math.sqrt((distributions.average_error(*shape) ** -2 - 1) / self.dof)
        median = distributions.probable_error(*shape)
        height = float(distributions.density(*shape, np.array(median)))
        return 1 / (4 * height * median * math.sqrt(self.dof))

    def _simulated(self, statistic: float) -> ScaleEstimate:
        request = self.request
        ratios = calibrate(
            self.weighted, request, self.member, after_l1=self.after_l1, quick=self.quick
        )
        tails = [(1 + request.confidence) / 2, (1 - request.confidence) / 2]
        if len(ratios) >= _FEW_FOR_QUANTILES and np.quantile(ratios, tails[1]) < 1e-4:
            self.warnings.append(
                "the fit often forces these residuals to zero, so no scale follows"
            )
            return self.record()
        # After least squares s² is unbiased as it stands, for any distribution.
        needs_factor = self.after_l1 or request.estimator != "rms"
        sigma = statistic / (ratios.mean() if needs_factor else 1.0)
        if len(ratios) >= _FEW_FOR_SPREAD:
            relative = float(ratios.std(ddof=1) / ratios.mean())
        else:
            relative = self._large_sample_error()
            self.warnings.append("few samples: the relative error is the large-sample formula's")
        own = needs_factor * relative / math.sqrt(len(ratios))
        if len(ratios) >= _FEW_FOR_QUANTILES:
            low, high = statistic / np.quantile(ratios, tails)
        else:
            spread = math.hypot(relative, own)
            low, high = (sigma * math.exp(-quantiles.normal(tail) * spread) for tail in tails)
        if (
            request.distribution == "student"
            and (request.df or 0) <= 4
            and request.estimator == "rms"
        ):
            self.warnings.append("with df ≤ 4 the variance of s² is infinite; prefer mean_absolute")
        return self.record(
            float(sigma),
            relative_error=optional(relative),
            interval=(float(low), float(high)) if math.isfinite(high) else None,
            calibration="simulation",
            samples=len(ratios),
            simulation_error=optional(own),
        )

    def _published(self) -> ScaleEstimate:
        request, count = self.request, len(self.share)
        shape = (request.distribution, request.df)
        total = float(np.abs(self.residuals[self.member]).sum())
        if np.allclose(self.share, 1 - 1 / count) and self.weighted.normal.rank == 1:
            average, relative, warnings = scale_published.direct(
                total, count, *shape, self.after_l1
            )
        else:
            average, relative, warnings = scale_published.general(total, count, count - self.dof)
        self.warnings += warnings
        sigma = average / distributions.average_error(*shape)
        return self.record(
            sigma,
            probable_error=average * scale_published.probable_per_average(*shape),
            relative_error=relative,
            interval=scale_published.interval(sigma, relative, request.confidence),
            calibration="closed_form",
        )


def estimate_scale(
    weighted: Reliability, l1_residuals: Array | None, request: ScaleRequest, *, quick: bool = False
) -> ScaleEstimate:
    """With `quick`, only as much work as may be spent on every adjustment."""
    return _Estimator(weighted, l1_residuals, request, quick).estimate()


def disagreement(weighted: Reliability) -> str | None:
    """A remark if the L1 and L2 measures of the least-squares residuals differ beyond chance."""
    if weighted.dof < 3 or weighted.is_exact:
        return None
    absolute = estimate_scale(weighted, None, ScaleRequest("mean_absolute"), quick=True)
    mean = quantiles.mean_of_root(weighted.dof)
    ratio = (absolute.sigma or 0.0) * mean / (weighted.sigma0 or 1.0)
    # For normal errors the ratio is independent of s, which gives its variance exactly.
    variance = (1 + (absolute.relative_error or 0.0) ** 2) * mean**2 - 1
    if abs(ratio - 1) <= _DISAGREEMENT * math.sqrt(max(variance, 1e-12)):
        return None
    cause = "blunders or heavy tails" if ratio < 1 else "rounded readings or a systematic error"
    return (
        f"The L1 and L2 scale estimates disagree by more than chance (ratio {ratio:.2f} on the "
        f"least-squares residuals), which points to {cause}."
    )
