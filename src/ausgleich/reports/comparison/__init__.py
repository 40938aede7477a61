"""The reports of a comparison of epochs."""
