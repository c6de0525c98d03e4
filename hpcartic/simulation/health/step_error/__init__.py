"""The run's estimate of its own error in time, from a few steps that are doubled."""
