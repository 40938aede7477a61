"""The element `<network-processing-summary>`: counts, the equations and the global test."""

from collections.abc import Iterator, Mapping

from ...formats.gama.details import GamaDetails
from ...results.result import Result
from .coordinates import roles
from .observations import confidence_scale
from .unknowns import Unknowns

_COUNTED = {
    "distance": "distances",
    "direction": "directions",
    "angle": "angles",
    "coordinate": "xyz-coords",
    "height_difference": "h-diffs",
    "levelling_loop": "h-diffs",
    "zenith_angle": "z-angles",
    "slope_distance": "s-dists",
    "vector": "vectors",
    "plane_vector": "vectors",
    "azimuth": "azimuths",
}


def _element(tag: str, children: Mapping[str, object]) -> str:
    """A child whose value is None is an empty element."""
    lines = (
        f"   <{name}/>\n" if value is None else f"   <{name}>{value}</{name}>\n"
        for name, value in children.items()
    )
    return f"\n<{tag}>\n{''.join(lines)}</{tag}>\n"


def _point_counts(result: Result, details: GamaDetails) -> dict[str, str]:
    counts = {}
    for role, mask in roles(result._precision, details).items():
        level, height = mask[:, 0], mask[:, 2]
        kinds = {"xyz": level & height, "xy": level & ~height, "z": height & ~level}
        counts[f"coordinates-summary-{role}"] = " ".join(
            f"<count-{axes}>{points.sum()}</count-{axes}>" for axes, points in kinds.items()
        )
    return counts


def _observation_counts(result: Result, details: GamaDetails) -> dict[str, int]:
    table, counts = result._table, dict.fromkeys(_COUNTED.values(), 0)
    for batch in table.batches:
        used, name = table.active[batch.rows], batch.signature.name
        counts[_COUNTED[name]] += int((used[:, 0] if "vector" in name else used).sum())
    # Gama counts a vector by its dx, and a lone dz nowhere.
    counts["h-diffs"] -= int(table.active[list(details.vector_rises)].sum())
    return counts


def _equations(result: Result, details: GamaDetails, unknowns: Unknowns) -> dict[str, object]:
    summary = result.summary
    children: dict[str, object] = {
        "equations": summary.observations,
        "unknowns": summary.unknowns,
        "degrees-of-freedom": summary.dof,
        "defect": summary.defect,
        "sum-of-squares": f"{(summary.omega or 0.0) * details.unit_sigma**2:.7e}",
    }
    if result.iterations > 1 and not result._precision.system.is_linear:
        children["linearization-iterations"] = result.iterations - 1
    return children | {"connected-network" if unknowns.connected else "disconnected-network": None}


def _standard_deviation(result: Result, details: GamaDetails) -> dict[str, object]:
    test, ratio = result.global_test, result.sigma0 or 0.0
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


def processing_summary(result: Result, details: GamaDetails, unknowns: Unknowns) -> Iterator[str]:
    yield "\n<network-processing-summary>\n"
    yield _element("coordinates-summary", _point_counts(result, details))
    yield _element("observations-summary", _observation_counts(result, details))
    yield _element("project-equations", _equations(result, details, unknowns))
    yield _element("standard-deviation", _standard_deviation(result, details))
    yield "\n</network-processing-summary>\n"
