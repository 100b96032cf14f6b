"""Finding, reading, projecting and repairing layers."""
