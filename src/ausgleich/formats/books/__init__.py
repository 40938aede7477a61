"""Field books: what a surveyor or an instrument recorded, before it becomes observations."""
