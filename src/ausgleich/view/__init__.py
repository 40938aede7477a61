"""What writers know of a result: plain records and columns, and one typed view of them."""
