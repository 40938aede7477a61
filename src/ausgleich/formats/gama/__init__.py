"""GNU Gama's input format for local networks (`.gkf`)."""
