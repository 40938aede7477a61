# The dam a year later. An epoch may have any datum, or none.
#   ausgleich compare monitoring.yaml monitoring-later.yaml --dates 2024-04-15,2025-04-14
title: Dam, a year later
datum: free
units: {angle: gon}
points:
  K1: {x: 1000, y: 2000}
  K2: {x: 1310, y: 1985}
  K3: {x: 1265, y: 1820}
  K4: {x: 1060, y: 1795}
observations:
  - {model: direction, sigma: 0.3 mgon, file: monitoring-2025.csv, columns: {value: direction}}
  - {model: distance, sigma: 0.6 mm, file: monitoring-2025.csv, columns: {value: distance}}
