"""Tables of numbers as users save them: one reader for every file, then one function for each thing a table can be."""
