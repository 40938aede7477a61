version: 1
units: {angle: deg, length: m}
frame: {reduction: full, curvature: true, refraction: 0.13}
axes: en
datum: fixed
# DOUBT setup: b.rw5, line 4: line 4 has 'A' as the station, but line 2 has 'C'. A is taken; give both lines the right name, or add `accept: [setup]`.
points:
  A: {x: 0, y: 0, z: 0, fixed: xyz}
  B: {x: 0, y: 100.0, z: 0, fixed: xyz}
instruments:
  own: {direction: ["1.5707963267949e-05 rad"], zenith_angle: ["1.5707963267949e-05 rad"], distance: ["0.002 m"], setup_errors: shared}
fieldbooks:
  - instrument: own
    units: {length: m, angle: deg}
    rows:
      - {station: A, target: B, direction: "0", zenith_angle: "90", slope_distance: "100", from_height: "1.5", to_height: "1.5", setup: "0"}
      - {station: A, target: S, direction: "45", zenith_angle: "90", slope_distance: "50", from_height: "1.5", to_height: "1.5", setup: "0"}
