"""Tables of numbers as users save them. Every cell that holds a number is used, or the user is told why it was not.

A file takes four steps, and `reader` leads it through them:

1. `formats` opens it as a `Grid` of cells, or as several where its commas can be read in several ways.
2. `framing` tells titles and footers from the data, and `selection` makes `Cells` of the data, headings and labels.
3. `matrices`, `site_values`, `vectors` or `columns` fits the cells to what the caller knows. Each notes on the cells
   what it skips or assumes, and weighs the evidence for this reading.
4. `commas` picks the reading with the best evidence, or refuses a tie. Its notes become warnings.
"""
