"""Random numbers, and the noise that a bath makes of them."""
