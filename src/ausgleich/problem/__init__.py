"""The description of an adjustment: points, parameters, observations and settings, as columns."""
