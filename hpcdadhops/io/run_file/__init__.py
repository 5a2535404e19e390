"""Run files: a module for each table, and `reader` for the whole."""
