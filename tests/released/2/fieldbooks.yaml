version: 1
units: {angle: ddd.mmss}
instruments:
  ts:
    direction: 2 arcsec + 0.1 mm
    zenith_angle: 2 arcsec
    distance: 1 mm + 1.5 ppm
    centring: 0.5 mm
    target_centring: 1 mm
    height: 1 mm
    target_height: 1 mm
    setup_errors: shared
    levelled: true
  level: {levelling: 0.7 mm/sqrt(km), assumed: true}
fieldbooks:
  - instrument: ts
    to_height: 1.5
    rows:
      - {station: A, from_height: 1.5, target: B, direction: 0, zenith_angle: 90.0004}
      - {target: N, direction: 90.0001, zenith_angle: 89.2540, slope_distance: 100.006}
      - {target: N, direction: 270.0006, zenith_angle: 270.3425, slope_distance: 100.005}
      - {target: B, direction: 180.0003, zenith_angle: 270.0001}
      - {station: N, from_height: 1.5, target: A, direction: 0, zenith_angle: 90.3424}
      - {target: B, direction: 45.0001, zenith_angle: 90.2420, slope_distance: 141.426}
  - instrument: level
    columns:
      point: [A, N, B]
      backsight: [1.7, 0.4, ""]
      foresight: ["", 0.6998, 1.4003]
      distance: [50, 50, 70]
points:
  A: {x: 0, y: 0, z: 10, fixed: xyz}
  B: {x: 0, y: 100, z: 10, fixed: xyz}
