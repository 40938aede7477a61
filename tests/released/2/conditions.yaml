version: 1
parameters:
  a: {lower: 1.1}
  b: {value: 2, upper: 10}
observations:
  - model: condition
    expression: a + b*x - y
    sigmas: {x: sx, y: 0.1}
    cov_xy: 0.002
    columns: {x: [0, 1, 2, 3], sx: [0.1, 0.1, 0.2, 0.1], y: [0.9, 2.8, 5.3, 6.9]}
  - model: expression
    expression: c*t**2
    sigma: 0.1
    sigmas: {t: 0.02}
    columns: {t: [1, 2, 3], value: [0.52, 1.95, 4.6]}
  - model: circle
    sigma: 2 mm
    columns: {id: [A, B, C, D], x: [1.001, 0, -0.998, 0], y: [0, 1.002, 0, -0.997]}
