# A levelling network between two benchmarks (made-up data).
version: 1
title: Levelling network

points:
  BM1: {z: 212.750, fixed: z}
  BM2: {z: 215.312, fixed: z}    # points that only observations name are unknowns

observations:
  - model: height_difference
    sigma: 1 mm/sqrt(km)         # uses each row's length, in metres
    rows:
      - {from: BM1, to: "101", value: 1.2043, length: 620}
      - {from: "101", to: "102", value: 0.8811, length: 480}
      - {from: "102", to: BM2, value: 0.4778, length: 910}
      - {from: BM1, to: "103", value: -0.6532, length: 750}
      - {from: "103", to: "104", value: 2.0179, length: 1100}
      - {from: "104", to: BM2, value: 1.1958, length: 530}
      - {from: "101", to: "103", value: -1.8583, length: 400}
      - {from: "102", to: "104", value: -0.7194, length: 660}
