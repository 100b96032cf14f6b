"""Coordinate systems, and projection onto a target."""
