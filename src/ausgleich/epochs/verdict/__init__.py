"""A comparison in plain words: what moved, and what stands in the way of believing it."""
