"""Tables of numbers as users save them. Every cell that holds a number is used, or the user is told why it was not.

Start at `reader`, which leads a file through four steps. Take this one, for the energies of two sites:

    Fitted at 77 K
    site,energy
    602,14900
    601,15100

1. `formats` opens it as a `Grid` of numbers and texts. There are two grids here, as a comma may be a decimal mark.
2. `selection` makes `Cells` of each grid: the last two rows, headed "site" and "energy".
3. The caller fits the cells to what it knows, with `site_values`, `vectors`, `positions`, `matrices` or `columns`.
   Here the first column becomes the `labels` that put the rows in order, and the second has a size that suits
   the site energies of `quantities`.
4. `commas` picks the reading with the best `evidence`, or refuses a tie.

Each step notes in the cells what it skips or assumes, and the notes of the best reading become warnings.
`spelling`, `headings` and `numbering` say what a cell, a heading and a run of numbers look like, for all steps.
"""
