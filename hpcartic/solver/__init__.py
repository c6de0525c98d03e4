"""The constrained mobility problem: from loads to velocities."""
