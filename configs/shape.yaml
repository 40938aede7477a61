# A cylinder through simulated points on the top of a pipe. It needs no starting values.
# The other shapes are line, plane, circle, sphere and cone.
version: 1
title: The axis and the diameter of a pipe

observations:
  - model: cylinder
    file: shape-pipe.csv   # id, x, y, z
    sigma: 1 mm            # of each coordinate

derived:
  diameter: 2*radius
  fall: -direction_z/hypot(direction_x, direction_y)
