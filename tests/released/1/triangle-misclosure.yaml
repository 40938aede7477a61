# An exact constraint shares the misclosure out in proportion to the variances.
version: 1
title: The misclosure of a triangle
units: {angle: gon}

parameters:
  alpha: {value: 43.7495 gon, sigma: 1 mgon}
  beta: {value: 62.9555 gon, sigma: 2 mgon}
  gamma: {value: 93.2914 gon, sigma: 2 mgon}

observations:
  - {model: linear, terms: {alpha: 1, beta: 1, gamma: 1}, value: 200 gon, exact: true}
