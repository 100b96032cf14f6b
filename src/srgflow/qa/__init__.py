"""Checking surrogates: the QA tables, the HTML report with its maps, and differences."""
