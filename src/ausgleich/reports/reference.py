"""The reference frame and epoch of a result, and the operations that led there, as text."""

from ..frames.epochs import format_epoch
from ..frames.realisations import known_frame
from ..view.figures import Operation, Reference
from ..view.view import ResultView


def datum_system(result: ResultView) -> str | None:
    """A system on the job's datum: its `crs`, else its reference or the label of its control."""
    if own := getattr(result.frame, "crs", None):
        return str(own)
    label = result.reference.crs if result.reference else None
    return label if known_frame(label) else None


def reference_name(reference: Reference | None) -> str | None:
    """Only of a reference that was asked for."""
    if reference is None or not reference.requested:
        return None
    epoch = "" if reference.epoch is None else f" at {format_epoch(reference.epoch)}"
    return f"{reference.crs}{epoch}"


def _epochs(operation: Operation) -> str:
    return " to ".join(dict.fromkeys(map(format_epoch, operation.epochs or ())))


def _accuracy(operation: Operation) -> str:
    if operation.accuracy is not None:
        return f"{operation.accuracy:g}"
    return "not stated" if operation.definition else ""


def operation_cells(operations: tuple[Operation, ...]) -> tuple[dict[str, list[str]], ...]:
    """The columns of text, those of numbers, and the one that follows them."""
    names = {"from": [o.source for o in operations], "epochs": [*map(_epochs, operations)]}
    numbers = {
        "points": [str(o.points or "") for o in operations],
        "observations": [str(o.observations or "") for o in operations],
        "accuracy [m]": [*map(_accuracy, operations)],
    }
    return names, numbers, {"operation": [o.name for o in operations]}
