"""The fit for emission in equilibrium, which holds at complex times."""
