"""A calculation from its request to its file, as the commands and the Python functions both carry it out."""
