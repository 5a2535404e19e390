"""Built-in run files. The first line of each says what it is."""
