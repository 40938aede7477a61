"""What a result says of its field books."""
