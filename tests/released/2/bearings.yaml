title: A parcel from quadrant bearings
units: {angle: dms}
points: {A: {x: 1000, y: 1000, fixed: xy}}
observations:
  - model: azimuth
    sigma: 10 sec
    rows:
      - {from: A, to: B, value: N29-59-60.0E}
      - {from: B, to: C, value: S 60°00'05" E}
      - {from: C, to: D, value: South 30 00 10 West}
      - {from: D, to: A, value: n 59:59:50 w}
      - {from: A, to: E, value: due south}
  - model: distance
    sigma: 5 mm
    columns:
      from: [A, B, C, D, A]
      to: [B, C, D, A, E]
      value: [100.002, 60.004, 99.995, 59.997, 20]
