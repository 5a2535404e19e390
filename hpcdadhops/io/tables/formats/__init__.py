"""From the bytes of a file to its grids. `opening` tells the format, and hands over to the module for it."""
