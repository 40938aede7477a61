# Three formulas give three correlated areas; the JSON has their covariance,
# and ausgleich.optimal_mean combines them.
version: 1
title: The area of a triangle, three ways
units: {angle: gon}

parameters:   # sigma is that of one reading
  a: {value: 115.5434 m, sigma: 0.01, repeats: 8}
  b: {value: 152.1584 m, sigma: 0.01, repeats: 3}
  c: {value: 181.1240 m, sigma: 0.01, repeats: 5}
  A: {value: 43.7495 gon, sigma: 0.002, repeats: 2}
  B: {value: 62.9515 gon, sigma: 0.002, repeats: 4}
  C: {value: 93.2910 gon, sigma: 0.002, repeats: 3}

derived:
  area_C: a * b * sin(C) / 2
  area_B: a * c * sin(B) / 2
  area_A: b * c * sin(A) / 2
