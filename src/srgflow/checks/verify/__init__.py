"""A second opinion on finished surrogates, worked out with GEOS, PROJ and pandas alone.

It repeats rules that the run has too, on purpose: code that both shared could not be checked.
"""
