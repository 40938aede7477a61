"""The words that settings may be, apart from all that is slow to import: `--help` lists them."""

from typing import Literal, get_args

Estimator = Literal["gls", "ols", "l1", "huber"]
VarianceFactor = Literal["aposteriori", "apriori"]
ESTIMATORS, VARIANCE_FACTORS = get_args(Estimator), get_args(VarianceFactor)
CODES = (
    *("faces", "setup", "heights", "axes", "units", "sigma", "rejections", "datum", "nonlinear"),
    *("curvature", "reduction", "crs", "frame", "names"),
)
"""Of doubts."""
TRANSFORMATIONS = ("rigid", "similarity", "affine", "height")
