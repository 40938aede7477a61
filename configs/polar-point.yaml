# Measured inputs and formulas alone are a complete job.
version: 1
title: A polar point
units: {angle: gon}

parameters:
  S: {value: 254 m, sigma: 0.01}
  theta: {value: 60 gon, sigma: 0.1}

derived:   # formulas work in metres and radians
  E: S * sin(theta)
  N: S * cos(theta)

monte_carlo: 200000   # check the first-order result by drawing the inputs
