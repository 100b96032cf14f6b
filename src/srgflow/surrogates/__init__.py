"""The surrogate table, its files, and the operations on it."""
