"""SQL, and nothing else: a module per table. Callers decide what makes up a transaction."""
