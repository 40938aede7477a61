"""Transformations between two systems of coordinates, fitted to their common points."""
