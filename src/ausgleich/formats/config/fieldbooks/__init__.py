"""The `instruments` and `fieldbooks` of a config, from which observations are made."""
