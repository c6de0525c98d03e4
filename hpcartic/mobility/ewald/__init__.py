"""Spectral Ewald summation of the blob mobility, in a box that is periodic along every axis."""
