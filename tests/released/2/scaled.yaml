frame: {combined_scale: 0.9996}
instruments:
  station: {direction: 1 mgon, zenith_angle: 1 mgon, distance: 2 mm}
fieldbooks:
  - {file: scaled.sdr, scaled: horizontal}
points:
  A: {x: 1012.345, y: 2033.456, z: 1250, fixed: xyz}
  B: {x: 1012.345, y: 2533.456, z: 1250, fixed: xyz}
