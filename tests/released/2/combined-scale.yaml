units: {angle: gon}
frame: {combined_scale: 0.99964895, reduction: simple, vectors: grid}
points:
  A: {x: 0, y: 0, z: 1600, fixed: xyz}
observations:
  - {model: azimuth, from: A, to: B, value: 100, sigma: 1 mgon}
  - {model: distance, from: A, to: B, value: 1000, sigma: 2 mm}
