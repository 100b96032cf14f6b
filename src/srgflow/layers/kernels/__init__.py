"""Compiled loops over vertices: decoding, orienting and screening shapes."""
