"""Trajectories and flow fields in the formats of other programs."""
