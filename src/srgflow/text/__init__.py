"""Text as people save it, and text written in bulk."""
