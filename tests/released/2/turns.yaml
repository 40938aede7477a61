version: 1
units: {angle: gon}
accept: [names]
parameters:
  Turn: {value: 1, fixed: true}
observations:
  - model: condition
    expression: second - first - turn
    quantity: angle
    sigmas: {first: 1 mgon, second: 1 mgon}
    columns: {first: [10, 380, 110], second: [60.001, 30.002, 160]}
