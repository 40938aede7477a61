"""New values for the rows of an adjustment that has been solved."""
