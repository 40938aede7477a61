# A line x = a*z + b through two points, and its value at a third place.
# a and b are correlated, and the sigma of x3 takes that into account.
version: 1
title: A line through two points

observations:
  - model: expression
    expression: a*z + b    # z is given in each row, so a and b are the unknowns
    rows:
      - {z: 1, value: 2.0, sigma: 0.1}
      - {z: 4, value: 3.5, sigma: 0.2}

derived:
  x3: a*6 + b
