"""Run files, tables, structures and result files."""
