"""Writing results: text, JSON, tables, maps and exchange formats."""
