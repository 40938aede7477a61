"""The reports of a fitted transformation."""
