"""The fit for signals that follow the excited state, with the views of the signal that steer it."""
