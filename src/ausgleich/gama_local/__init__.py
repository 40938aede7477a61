"""`ausgleich-gama`, the stand-in for GNU Gama's `gama-local`."""
