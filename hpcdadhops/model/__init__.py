"""What is simulated, as plain immutable data that has been checked."""
