"""Tables as people save them, as columns of text."""
