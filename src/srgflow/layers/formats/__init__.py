"""One reader for each format of layer."""
