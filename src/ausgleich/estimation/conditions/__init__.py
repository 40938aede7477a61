"""Errors in all variables (Gauss–Helmert), brought into the form of observation equations.

At each state the measured values are moved the least weighted way onto their conditions, and the
conditions are linearised there. They are then ordinary equations with the covariance M = B·Q·Bᵀ,
where B holds their derivatives by the values. The table has a row for each measured value; the
equations of an observation take the places of its first rows, and the other places stay empty.
"""
