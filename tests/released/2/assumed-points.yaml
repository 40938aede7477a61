version: 1
points:
  - {id: A, z: 100, fixed: z, assumed: true}
observations:
  - {model: height_difference, from: A, to: B, value: 1.234, sigma: 1 mm}
  - {model: height_difference, from: B, to: A, value: -1.236, sigma: 1 mm}
