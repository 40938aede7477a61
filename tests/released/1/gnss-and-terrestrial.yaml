# GNSS baselines and a total station, adjusted together on the ellipsoid (simulated data).
version: 1
title: GNSS and terrestrial observations on the ellipsoid
units: {angle: gon}
frame: {ellipsoid: GRS80}

geoid:   # geoid height (m); deflections in the meridian and the prime vertical (arcsec)
  REF: [46.200, 3.1, -1.8]
  K1: [46.233, 3.5, -1.8]
  K2: [46.176, 3.7, -1.8]
  K3: [46.212, 3.9, -1.8]
  T1: [46.207, 3.7, -1.8]

points:   # latitude and longitude are degrees; height is ellipsoidal
  REF: {latitude: 47.07, longitude: 15.43, height: 402.0, fixed: xyz}

observations:
  - model: vector
    sigma: 3 mm + 1 ppm
    rows:
      - {from: REF, to: K1, dx: -1288.9261, dy: 1377.5335, dz: 854.2620}
      - {from: REF, to: K2, dx: -8.2462, dy: 2440.9327, dz: -615.5831}
      - {from: K1, to: K2, dx: 1280.6874, dy: 1063.4005, dz: -1469.8489}
      - {from: K1, to: K3, dx: 180.7829, dy: 1547.2600, dz: -511.9155}
      - {from: K2, to: K3, dx: -1099.9031, dy: 483.8586, dz: 957.9277}
  - model: direction
    sigma: 0.3 mgon
    rows:
      - {from: T1, to: K1, value: 308.1847}
      - {from: T1, to: K2, value: 124.1216}
      - {from: T1, to: K3, value: 23.5059}
  - model: slope_distance
    sigma: 1 mm + 1.5 ppm
    from_height: 1.55
    to_height: 1.80
    rows:
      - {from: T1, to: K1, value: 1082.7452}
      - {from: T1, to: K2, value: 1155.4249}
      - {from: T1, to: K3, value: 1001.1267}
  - model: zenith_angle
    sigma: 0.5 mgon
    from_height: 1.55
    to_height: 1.80
    rows:
      - {from: T1, to: K1, value: 98.7615}
      - {from: T1, to: K2, value: 101.1838}
      - {from: T1, to: K3, value: 97.0881}
  - {model: height_difference, from: K2, to: T1, value: 21.5698, sigma: 1.5 mm}
