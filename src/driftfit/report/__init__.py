"""The HTML page and its figures, from stored tables and the manifest alone."""
