"""Lists of coordinates, in files or in memory, as comparisons and transformations take them."""
