"""Sparse Cholesky factorisation, the selected inverse and rank detection; no geodesy."""
