# A site calibration with simulated data. The site is adjusted in its own grid, and five of its
# marks have map coordinates from GNSS. Both systems enter with their errors, and N1 and N2 come out
# on the map with theirs.
#   ausgleich transform site-calibration.yaml site-calibration-map.csv
title: Site grid
units: {angle: gon}
datum: free
points:
  S1: {x: 100, y: 100}
  S2: {x: 420, y: 100}
observations:
  - {model: direction, sigma: 0.5 mgon, file: site-calibration-sights.csv, columns: {value: direction}}
  - {model: distance, sigma: 1 mm, file: site-calibration-sights.csv, columns: {value: distance}}
