"""Drawing maps, for the report, `diff` and `allocate`."""
