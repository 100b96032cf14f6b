"""Geometry kernels, and the piece tables that they fill."""
