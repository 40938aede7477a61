# Rough positions and the instrument's sigmas are enough to judge a design.
# Run it with: ausgleich plan plan.yaml
version: 1
title: A network that has not been measured yet
units: {angle: gon}

points:
  A: {x: 0, y: 0, fixed: xy}
  B: {x: 500, y: 20, fixed: xy}
  P: {x: 150, y: 310}
  Q: {x: 390, y: 280}

observations:
  - model: direction
    sigma: 0.5 mgon
    columns:
      from: [A, A, A, B, B, B, P, P, P]
      to: [B, P, Q, A, P, Q, A, B, Q]
  - model: distance
    sigma: 2 mm + 2 ppm
    columns:
      from: [A, B, P, A]
      to: [P, Q, Q, Q]
