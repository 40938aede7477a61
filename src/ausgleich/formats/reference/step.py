"""The one step of reading in which labels count: after all files, before the problem is made."""

from ...frames import Plane
from ...problem.point_table import PointTable
from ...problem.table import ObservationTable
from ...view.figures import Reference
from ..session import FileContent, ReadingSession
from .bringing import bring
from .labelled import Labelled
from .mixing import review_labels
from .slips import has_ellipsoidal_z, review_z
from .unnamed import review_bare_vectors, review_dated_inputs


def referenced(
    session: ReadingSession, content: FileContent, points: PointTable, table: ObservationTable
) -> tuple[PointTable, ObservationTable, Reference | None, bool]:
    """The last says whether z in the plane is above the ellipsoid."""
    target, frame = session.reference, content.frame or Plane()
    labelled = Labelled(points, table, frame, content.datum or "fixed", target is not None)
    review_z(session, labelled)
    review_bare_vectors(session, labelled)
    ellipsoidal = has_ellipsoidal_z(session, labelled)
    if target is None:
        review_dated_inputs(session, labelled)
        return points, table, review_labels(session, labelled), ellipsoidal
    return *bring(session, target, labelled), ellipsoidal
