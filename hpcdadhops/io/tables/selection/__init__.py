"""From a grid to the cells of its data, whatever they stand for. `choosing` leads through these steps:

1. `pattern` finds what a typical row of data looks like.
2. `resemblance` tells which other rows were meant as data too.
3. `framing` draws a frame around them, which leaves the titles above and the footers below.
4. `heading_rows` finds the headings among the titles, and `text_columns` the labels within the frame.
5. `skipped_rows` tells the user of every number outside the frame.
"""
