"""From what the user gives to epochs in one system of axes, with names and dates."""
