"""Helpers of the tests, and the independent answers that they compare with."""
