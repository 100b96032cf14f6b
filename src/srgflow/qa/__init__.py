"""Checking surrogates: the QA tables, the HTML report, and differences."""
