"""Finding the unknowns: least squares, L1 and Huber. No concrete model is known here."""
