"""The frame that the project options amount to. What a config states of it is kept."""

from typing import Any

import attrs

from ...errors import InputError, Place, listed, located, quoted
from ...frames import Ellipsoid, Frame, Plane
from ...handles import contents
from ..session import FileContent, ReadingSession
from .project import REFRACTION_FACTOR, Project
from .records import SLOPE, ZENITH, Records

REFRACTION, RADIUS = 0.07, 6_372_000.0
"""What the program's listings show, where nobody has changed them."""


def _stated(outer: FileContent) -> set[str]:
    node = outer.entries.get("frame")
    return set(node.value) if node is not None and isinstance(node.value, dict) else set()


def _needs_grid(project: Project, records: Records) -> tuple[str, Place] | None:
    if project.grid and project.adjustment != "level":
        return f"the job is on the grid {quoted(project.grid)}", project.places["grid"]
    for given in records.coordinates:
        if given.geographic and project.adjustment != "level":
            return "a latitude and longitude need a grid", given.place
    return ("a vector needs a grid", records.baselines[0].place) if records.baselines else None


def _review(
    session: ReadingSession, project: Project, records: Records, frame: Frame, stated: set[str]
) -> None:
    """What the program applied and this frame cannot."""
    has_geoid = isinstance(frame, Ellipsoid) and bool(frame.geoid or frame.geoid_grid)
    geoid = project.geoid_model or (frame.geocentric and project.geoid_height)
    if geoid and not has_geoid and "geoid_height" not in stated:
        raise InputError(
            f"the job has a geoid ({geoid}); give the config `frame: {{ellipsoid: crs}}` and a "
            "`geoid`, or for a small job in the plane `frame: {geoid_height: ...}`",
            project.places["geoid_model" if project.geoid_model else "geoid_height"],
        )
    if project.deflection and not has_geoid:
        message = f"the deflection of the vertical ({project.deflection}) is not applied"
        place = project.places["deflection"]
        if any(ZENITH in shot.values for shot in records.shots):
            remedy = "Adjust on the ellipsoid with a `geoid`, or write `accept: [reduction]`."
            session.doubt("reduction", f"{message} to the zenith angles. {remedy}", place)
        else:
            session.warn(message, place)
    if project.transformations and records.baselines:
        session.doubt(
            "frame",
            f"STAR*NET scaled or turned the vectors ({project.transformations}); here they are "
            "taken as they are. Bring the control into their frame, or write `accept: [frame]`.",
            project.places["transformations"],
        )


def _plane(project: Project, frame: Plane, stated: set[str], *, sights: bool) -> dict[str, Any]:
    wanted: dict[str, Any] = {"geoid_height": project.geoid_height or None}
    if frame.crs and frame.reduction is None:
        wanted["reduction"] = "full"
    if frame.crs is None or project.earth_radius:
        wanted["earth_radius"] = project.earth_radius or (RADIUS if sights else None)
    if not stated & {"grid_scale", "combined_scale"}:
        if project.common_elevation is not None:
            wanted["grid_scale"] = 1 + project.common_elevation / (project.earth_radius or RADIUS)
        elif project.scale not in (None, 1.0):
            wanted["combined_scale"] = project.scale
    if project.elevation is not None and (frame.crs or "grid_scale" in wanted):
        wanted |= {"mean_height": project.elevation, "mean_height_stated": True}
    if "curvature" not in stated and "curvature" not in contents(frame) and (sights or frame.crs):
        wanted |= {"curvature": True, "curvature_stated": True}
    return wanted


def _check_agreement(
    project: Project, frame: Plane, changes: dict[str, Any], stated: set[str]
) -> None:
    """All files share one frame, so this one must not change how the earlier ones are reduced."""
    scales = {"combined_scale", "grid_scale"}
    differing = {
        key
        for key in changes.keys() & {"refraction", "geoid_height", "mean_height", *scales}
        if getattr(frame, key) != changes[key] and (getattr(frame, key) or key in scales)
    }
    unscaled = project.listing and project.scale in (None, 1.0)
    if unscaled and frame.combined_scale and "combined_scale" not in stated:
        differing.add("combined_scale")
    if differing:
        raise InputError(
            f"this job and the files before it differ in {listed(sorted(differing))}; state that "
            "in the config's `frame`"
        )


def job_frame(
    session: ReadingSession, project: Project, records: Records, outer: FileContent
) -> Frame:
    frame, stated = attrs.evolve(outer.frame or Plane(), angles="clockwise"), _stated(outer)
    system = getattr(frame, "crs", None)
    if system is None and (need := _needs_grid(project, records)):
        raise InputError(
            f"{need[0]}; include the file in a config that names it, as in `crs: EPSG:26918`",
            need[1],
        )
    if system is None and frame.geocentric:
        raise InputError("on the ellipsoid, the file's coordinates need `crs`; name their grid")
    if project.adjustment == "level":
        return frame
    if system and "grid" in project.places and not project.grid:
        session.warn(
            f"STAR*NET ran this as a local job; here it is reduced to {system}, as the config says",
            project.places["grid"],
        )
        project = attrs.evolve(project, scale=None, common_elevation=None)
    _review(session, project, records, frame, stated)
    sights = any(shot.values.keys() & {SLOPE, ZENITH} for shot in records.shots)
    wanted = _plane(project, frame, stated, sights=sights) if isinstance(frame, Plane) else {}
    if frame.geocentric:
        wanted["mean_height"] = project.elevation
    if sights and (frame.geocentric or wanted.get("curvature", getattr(frame, "curvature", False))):
        own = REFRACTION if project.refraction is None else project.refraction
        wanted["refraction"] = REFRACTION_FACTOR * own
    changes = {
        key: value for key, value in wanted.items() if key not in stated and value is not None
    }
    with located(Place(str(project.listing)) if project.listing else Place()):
        if outer.tables and isinstance(frame, Plane):
            _check_agreement(project, frame, changes, stated)
        return attrs.evolve(frame, **changes)
