"""The element `<network-processing-summary>`: counts, the equations and the global test."""

from collections.abc import Iterator, Mapping

from ...formats.gama.details import GamaDetails
from ...view.view import ResultView
from .listing import Listing
from .observations import confidence_scale


def _element(tag: str, children: Mapping[str, object]) -> str:
    """A child whose value is None is an empty element."""
    lines = (
        f"   <{name}/>\n" if value is None else f"   <{name}>{value}</{name}>\n"
        for name, value in children.items()
    )
    return f"\n<{tag}>\n{''.join(lines)}</{tag}>\n"


def _point_counts(listing: Listing) -> dict[str, str]:
    counts = {}
    for role, mask in listing.roles.items():
        level, height = mask[:, 0], mask[:, 2]
        kinds = {"xyz": level & height, "xy": level & ~height, "z": height & ~level}
        counts[f"coordinates-summary-{role}"] = " ".join(
            f"<count-{axes}>{points.sum()}</count-{axes}>" for axes, points in kinds.items()
        )
    return counts


def _equations(result: ResultView, details: GamaDetails, listing: Listing) -> dict[str, object]:
    summary = result.summary
    children: dict[str, object] = {
        "equations": summary.observations,
        "unknowns": summary.unknowns,
        "degrees-of-freedom": summary.dof,
        "defect": summary.defect,
        "sum-of-squares": f"{(summary.omega or 0.0) * details.unit_sigma**2:.7e}",
    }
    if result.iterations > 1 and not listing.linear:
        children["linearization-iterations"] = result.iterations - 1
    return children | {"connected-network" if listing.connected else "disconnected-network": None}


def _standard_deviation(result: ResultView, details: GamaDetails) -> dict[str, object]:
    test, ratio = result.summary.global_test, result.summary.sigma0 or 0.0
    return {
        "apriori": f"{details.unit_sigma:.7e}",
        "aposteriori": f"{ratio * details.unit_sigma:.7e}",
        "used": result.summary.variance_factor,
        "probability": f"{result.settings.confidence:.3f}",
        "ratio": f"{ratio:.3f}" if test else 0,
        "lower": f"{test.lower:.3f}" if test else 0,
        "upper": f"{test.upper:.3f}" if test else 0,
        "not-applicable" if test is None else "passed" if test.passed else "failed": None,
        "confidence-scale": f"{confidence_scale(result):.7e}",
    }


def processing_summary(result: ResultView, details: GamaDetails, listing: Listing) -> Iterator[str]:
    yield "\n<network-processing-summary>\n"
    yield _element("coordinates-summary", _point_counts(listing))
    yield _element("observations-summary", listing.counts)
    yield _element("project-equations", _equations(result, details, listing))
    yield _element("standard-deviation", _standard_deviation(result, details))
    yield "\n</network-processing-summary>\n"
