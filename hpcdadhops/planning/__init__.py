"""From a request to a problem: the fit of its baths, and the checks of its settings."""
