"""Tables of numbers as users save them. Every cell that holds a number is used, or the user is told why it was not.

`reader` leads a file through four steps:

1. `formats` opens it as a `Grid`, or as several where its commas can be read in several ways.
   Its helpers are `delimited`, `brackets`, `spelling`, `workbook`, `matrix_market` and `limits`.
2. `selection` makes `Cells` of each grid: the chosen data, with their headings and labels.
   Its helpers are `framing` and `pattern` for the rows, and `heading_rows` and `text_columns` for the words.
3. `matrices` and `square`, `site_values`, `vectors` or `columns` fit the cells to what the caller knows, with the help
   of `labels`, `headings` and `quantities`. Each notes what it skips or assumes, and weighs the evidence for it.
4. `commas` picks the reading with the best evidence, or refuses a tie. The notes of that reading become warnings.
"""
