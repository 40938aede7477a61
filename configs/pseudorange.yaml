# A measurement type of your own, from pseudorange.py (simulated data).
# Run it with: ausgleich adjust pseudorange.yaml --plugin pseudorange.py
version: 1
title: A receiver and its clock, by a plug-in model

points:
  RX: {x: 4200000, y: 1200000, z: 4600000}
  G1: {x: 11610015.9, y: 5727174.3, z: 23391234.0, fixed: xyz}
  G2: {x: 8974317.1, y: 21866066.6, z: 13144456.7, fixed: xyz}
  G3: {x: 22270158.6, y: 14088299.5, z: -3683946.8, fixed: xyz}
  G4: {x: 25452933.4, y: -1305042.9, z: 9066139.4, fixed: xyz}
  G5: {x: 13701070.0, y: -17954285.2, z: 14431758.6, fixed: xyz}
  G6: {x: 323394.3, y: -7041282.8, z: 26000225.4, fixed: xyz}

observations:
  - model: pseudorange     # the class Pseudorange; its fields are the keys
    receiver: RX
    clock: clock_error
    sigma: 1.5 m
    rows:
      - {satellite: G1, value: 20669145.71}
      - {satellite: G2, value: 22885275.66}
      - {satellite: G3, value: 23733323.15}
      - {satellite: G4, value: 21853939.18}
      - {satellite: G5, value: 23486809.62}
      - {satellite: G6, value: 23201235.54}
