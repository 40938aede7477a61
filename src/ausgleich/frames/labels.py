"""The reference frame and epoch that an input says it is in."""

import attrs

from .epochs import format_epoch


@attrs.frozen
class Label:
    """None is not stated. `crs` is as the input spells it, and `epoch` a decimal year."""

    crs: str | None = None
    epoch: float | None = None
    levelled: bool = False
    """Whether a point's height is above the geoid, so that no change of frame alters it."""
    ellipsoidal: bool = False
    """Whether a z in the plane was given above the ellipsoid, and so changes with the frame."""
    gridded: bool = False
    """Whether a point was given on a grid, which names a frame of itself."""

    def __bool__(self) -> bool:
        return self.crs is not None or self.epoch is not None

    def __str__(self) -> str:
        epoch = "" if self.epoch is None else f" at {format_epoch(self.epoch)}"
        return (self.crs or "an unnamed frame") + epoch

    def over(self, default: "Label") -> "Label":
        """This label, with the default for what it leaves open."""
        epoch = default.epoch if self.epoch is None else self.epoch
        return attrs.evolve(self, crs=self.crs or default.crs, epoch=epoch)
