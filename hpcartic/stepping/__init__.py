"""From velocities to the next poses."""
