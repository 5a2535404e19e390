"""From a PDB or mmCIF file to the pigments in it."""
