"""Reading and writing surrogate files, their gridded sums and SRGDESC."""
