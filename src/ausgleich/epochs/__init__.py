"""Comparing epochs of a network: what moved, by how much, and how fast."""
