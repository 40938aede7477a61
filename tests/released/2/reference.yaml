reference:
  crs: GDA2020
  epoch: 2020.0
  operations: {AGD66: +proj=helmert +x=-117.8 +y=-51.5 +z=137.8}
include: [{file: reference.stn, crs: GDA94}]
points:
  P: {x: -4137000.0, y: 2923000.0, z: -3862000.0, sigma: 5 mm, crs: ITRF2014, epoch: 2016-07-02,
      velocity: [-0.039, 0.005, 0.046]}
  Q: {latitude: -37.4, longitude: 144.7, height: 300, fixed: xyz, crs: AGD66}
observations:
  - model: vector
    crs: ITRF2020
    epoch: 2024.5
    sigma: 5 mm
    rows:
      - {from: Hill top 1, to: B, value: [-1114.100, -296.600, 831.900]}
      - {from: B, to: C, value: [671.004, -1555.002, -1688.097]}
      - {from: Hill top 1, to: C, value: [-443.100, -1851.600, -856.200]}
