"""The XML results of GNU Gama's `gama-local`."""

GAMA_VERSION = "2.33"
"""The version whose results are reproduced."""
