"""The report's one HTML file: its template, style and scripts, and the data that fill them."""
