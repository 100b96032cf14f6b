"""Spatial surrogates for SMOKE."""
