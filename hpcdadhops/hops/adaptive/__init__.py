"""The adaptive basis: one trajectory at a time, with its sites across the vector lanes."""
