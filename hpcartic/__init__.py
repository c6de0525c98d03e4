"""Suspensions of articulated bodies in Stokes flow."""
