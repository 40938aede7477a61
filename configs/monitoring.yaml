# A monitoring job with simulated sights: five marks on a dam's crest, seen from four pillars.
# The comparison frees the pillars, and tests them like the marks.
#   ausgleich compare monitoring.yaml monitoring-later.yaml --dates 2024-04-15,2025-04-14
title: Dam, first epoch
units: {angle: gon}
points:
  K1: {x: 1000, y: 2000, fixed: xy}
  K2: {x: 1310, y: 1985, fixed: xy}
  K3: {x: 1265, y: 1820, fixed: xy}
  K4: {x: 1060, y: 1795, fixed: xy}
observations:
  - {model: direction, sigma: 0.3 mgon, file: monitoring-2024.csv, columns: {value: direction}}
  - {model: distance, sigma: 0.6 mm, file: monitoring-2024.csv, columns: {value: distance}}
