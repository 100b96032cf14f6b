"""Starting a folder: a copy of the example, or a project from the user's own files."""
