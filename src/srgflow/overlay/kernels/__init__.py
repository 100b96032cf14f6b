"""The compiled geometry. docs/method.md explains it; all lengths here are in cells."""
