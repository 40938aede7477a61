"""The files that total stations, levels and their field software write."""
