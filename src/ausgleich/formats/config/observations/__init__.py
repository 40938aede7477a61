"""The `observations` of a config."""
