"""`fit_shape`, and the forms in which it takes points and their errors."""
