version: 1
title: A traverse from a field book
units: {angle: gon}

instruments:
  ts:
    direction: 0.5 mgon         # of one reading in one face
    zenith_angle: 0.5 mgon
    distance: 1 mm + 1.5 ppm
    centring: 0.7 mm            # these four are shared by all readings of a set-up
    target_centring: 1 mm
    height: 1 mm
    target_height: 1.5 mm

fieldbooks:
  - {file: traverse-book.csv, instrument: ts}

points: {file: traverse-control.csv, fixed: xyz}

tolerances:
  - {position: 10 mm}
  - {height: 10 mm}
