title: Tolerances, a list without a header and a workbook
points: {file: handover.pnezd, order: PNEZD, fixed: xyz}
observations:
  - {model: distance, sigma: 2 mm, file: handover.xlsx, sheet: Distances}
  - {model: height_difference, sigma: 1 mm, file: handover.xlsx, sheet: Levels}
tolerances:
  - {name: ALTA, relative: 20 mm + 50 ppm}
  - {position: 2 mm, points: [N1, N2]}
  - {height: 15 mm}
relative_ellipses: [["01", "03"], [N2, N1]]
confidence_ellipses: true
