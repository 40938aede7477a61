"""`Doubt`: evidence that a result is wrong by more than its sigmas."""

import attrs

CODES = (
    *("faces", "setup", "heights", "axes", "units", "sigma", "rejections", "datum", "nonlinear"),
    *("curvature", "reduction", "crs", "frame"),
)


@attrs.frozen
class Doubt:
    """A likely cause of error that the tests cannot see, with its size, place and remedy."""

    code: str
    message: str

    def __str__(self) -> str:
        return f"doubt `{self.code}`: {self.message}"
