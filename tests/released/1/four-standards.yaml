# One standard is calibrated, and all four are compared in pairs (made-up readings).
version: 1
title: Calibrating four standards
estimator: ols             # solve unweighted, and propagate the full covariance
variance_factor: apriori   # the stated uncertainties hold, whatever the residuals

observations:
  - {model: linear, terms: {x1: 1}, value: 10.02, sigma: 0.05}
  - model: linear
    name: comparisons
    sigma: 0.02            # the scatter of each comparison
    common_sigma: 0.03     # the comparator's error, the same in all six
    rows:
      - {terms: {x1: 1, x2: -1}, value: 0.13}
      - {terms: {x1: 1, x3: -1}, value: -0.21}
      - {terms: {x1: 1, x4: -1}, value: 0.05}
      - {terms: {x2: 1, x3: -1}, value: -0.31}
      - {terms: {x2: 1, x4: -1}, value: -0.09}
      - {terms: {x3: 1, x4: -1}, value: 0.29}

derived:
  total: x1 + x2 + x3 + x4
