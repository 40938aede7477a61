version: 1
points: {A: {z: 100, fixed: z}}
observations:
  - model: height_difference
    sigma: 0.3 mm
    rows:
      - {from: A, to: B, value: 1.1999}
      - {from: B, to: C, value: 0.8001}
      - {from: C, to: D, value: -0.4998}
      - {from: D, to: A, value: -1.5002}
      - {from: A, to: C, value: 2.0000}
      - {from: C, to: K, value: 3.0200}
      - {from: D, to: K, value: 3.5199}
