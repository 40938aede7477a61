"""Carrying uncertainty through functions: to first order, and by Monte Carlo."""
