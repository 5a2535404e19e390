"""The hierarchy of density matrices on a selected list. It has no noise, and runs on the kernel of `fixed`."""
