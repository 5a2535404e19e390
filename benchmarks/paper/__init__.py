"""The results of Gera et al., J. Chem. Phys. (2023), doi:10.1063/5.0141882, one module each."""
