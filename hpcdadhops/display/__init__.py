"""Reports, figures, notebooks and progress."""
