"""What a trajectory starts from and what is read from it. How it moves in between is the business of `hops`."""
