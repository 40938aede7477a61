title: Readings of which one does not vary
readings: {a: [1, 1, 1, 1], b: [2, 2.1, 1.9, 2.05]}
derived: {d: a*b}
