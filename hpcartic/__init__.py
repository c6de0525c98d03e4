"""Suspensions of articulated bodies in Stokes flow."""

from hpcartic.mobility.mobility import Mobility

__all__ = ["Mobility"]
