# A pressure gauge against a reference that has errors of its own. The readings are simulated.
# The last row reads the curve backwards: the pressure at which the gauge shows 61.30.
version: 1
title: A calibration curve with errors in both variables
variance_factor: apriori   # keep the stated sigmas, as a certificate does

observations:
  - model: condition
    expression: offset + gain*p - y   # zero for the adjusted values
    sigmas: {p: u_p, y: 0.05}         # the measured columns; each sigma is a number or a column
    columns:
      p: [10.02, 20.01, 39.97, 60.05, 79.96, 100.08]
      u_p: [0.02, 0.02, 0.03, 0.04, 0.05, 0.06]
      y: [10.58, 20.62, 40.93, 61.13, 81.39, 101.65]

  - {model: expression, expression: offset + gain*pressure, value: 61.30, sigma: 0.05}

derived:
  error_at_50: offset + gain*50 - 50
