"""The selected basis: which elements a list has, and the equation on it. `hops.fixed` propagates that equation."""
