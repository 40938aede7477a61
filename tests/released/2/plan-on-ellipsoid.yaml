units: {angle: gon}
crs: EPSG:27572
frame: {ellipsoid: {semi_major: 6378249.2, semi_minor: 6356515}, mean_height: 300}
points:
  A: {easting: 600000, northing: 2200000, sigma_east: 5 mm, sigma_north: 8 mm}
observations:
  - {model: azimuth, from: A, to: B, value: 50, sigma: 1 mgon, north: grid}
  - {model: distance, from: A, to: B, value: 500, sigma: 2 mm}
