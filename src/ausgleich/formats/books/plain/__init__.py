"""Field books that are kept as tables: text, CSV, workbooks, or rows in a config."""
