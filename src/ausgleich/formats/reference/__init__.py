"""Inputs in several reference frames and epochs: brought into one, or else put in doubt."""
