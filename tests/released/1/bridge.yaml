# A plane network of directions and distances (simulated data).
# Run it with: ausgleich adjust bridge.yaml --html bridge.html
version: 1
title: Bridge control
units: {angle: gon, length: m}   # gon | deg | dms | rad; m | ft | us-ft
axes: en                         # x east, y north

points:
  A: {x: 1000.000, y: 2000.000, fixed: xy}
  B: {x: 1412.300, y: 2003.100, fixed: xy}
  C: {x: 1230.850, y: 2388.420, sigma: 5 mm}   # control that may give a little
  N1: {}                                       # new points need no coordinates
  N2: {}
  N3: {}

observations:
  - model: direction             # a group: its keys are the defaults of its rows
    sigma: 0.5 mgon
    rows:
      - {from: A, to: B, value: 0.0000}
      - {from: A, to: N1, value: 352.3185}
      - {from: A, to: N3, value: 29.4488}
      - {from: A, to: C, value: 334.6163}
      - {from: B, to: A, value: 0.0000}
      - {from: B, to: N2, value: 58.0518}
      - {from: B, to: N3, value: 368.4155}
      - {from: B, to: C, value: 72.4609}
      - {from: N1, to: A, value: 0.0000}
      - {from: N1, to: N2, value: 239.6749}
      - {from: N1, to: N3, value: 331.7439}
      - {from: N1, to: C, value: 168.2763}
      - {from: N2, to: B, value: 0.0000}
      - {from: N2, to: N1, value: 133.9423}
      - {from: N2, to: N3, value: 59.5493}
      - {from: N2, to: C, value: 226.6310}
      - {from: N3, to: A, value: 0.0000}
      - {from: N3, to: B, value: 138.9654}
      - {from: N3, to: N1, value: 54.6125}
  - model: distance              # long lists are better kept in a table
    sigma: 2 mm + 2 ppm
    file: bridge-distances.csv

derived:
  span: distance(N1, N2)
  bridge_axis: azimuth(N1, N2)
