units: {angle: gon}
crs: EPSG:25832
frame: {reduction: full, refraction: 0.13, geoid_height: 47}
points:
  A: {easting: 700000, northing: 5300000, height: 850, fixed: xyz}
  B: {easting: 701200, northing: 5300400, height: 905, fixed: xyz}
observations:
  - model: vector
    from_height: 1.5
    to_height: 2.0
    sigma_east: 4 mm
    sigma_north: 4 mm
    sigma_up: 8 mm
    rows:
      - {from: A, to: N1, value: [-727.664, 391.722, 614.895]}
      - {from: B, to: N1, value: [-258.270, -750.093, 333.655]}
  - {model: azimuth, from: A, to: B, value: 81.72, sigma: 1 gon, north: true}
  - {model: east_difference, from: N2, to: E, value: 0.25, sigma: 1 mm, north: grid}
  - {model: north_difference, from: N2, to: E, value: -0.4, sigma: 1 mm}
  - model: direction
    sigma: 0.3 mgon
    columns:
      from: [N1, N1, N1, B, B]
      to: [A, B, N2, N1, N2]
      value: [0, 307.2040, 358.6833, 0, 292.7962]
  - model: zenith_angle
    sigma: 0.5 mgon
    columns: {from: [N1, N1, B], to: [A, N2, N2], value: [101.8585, 102.2567, 104.6334]}
  - model: slope_distance
    sigma: 2 mm
    columns: {from: [N1, N1, B], to: [A, N2, N2], value: [1030.053, 1415.164, 1032.338]}
