"""Starting values, found from the geometry that models declare."""
