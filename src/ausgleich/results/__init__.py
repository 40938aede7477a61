"""The result of an adjustment: its tables, records and verdict."""
