version: 1
units: {angle: gon, length: ft}
accept: [curvature]
points:
  A: {x: 0, y: 0, z: 100, fixed: xyz}
observations:
  - {model: azimuth, from: A, to: B, value: 50, sigma: 1 mgon}
  - {model: zenith_angle, from: A, to: B, value: 99.99, sigma: 0.3 mgon}
  - {model: slope_distance, from: A, to: B, value: 5000, sigma: 2 mm}
derived:
  fill: B.z - 101 ft
  bare: B.z - 101
