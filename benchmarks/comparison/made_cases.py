"""Cases that no file holds, as the text of case files."""

import math

import numpy as np

from hpcartic.arrays import Floats

FLAGELLUM = """
fluid.blob_radius = 1
time = { scheme = "implicit", step = 0.02 }

[[population]]
[population.model]
type = "filament"
spheres = 30
spacing = 2.2
bending_modulus = 1e6
active_moment = [0, 0, "8e4*sin(2*pi*(s/60-t))"]
"""


def polymers(copies: int) -> str:
    """Brownian chains of 16 beads, which do not feel each other."""
    return f"""
fluid = {{ blob_radius = 1, kT = 1, coupling = "{"assembly" if copies > 1 else "all"}" }}
time.step = 0.2

[[population]]
model = {{ type = "filament", spheres = 16, bending_modulus = 5 }}
place = {{ type = "lattice", count = [1, {copies}, 1], spacing = 50 }}
"""


def crowded_box(blobs: int, sites: int) -> str:
    """Lubricated Brownian spheres that fill 0.4 of a periodic cube."""
    centres, side = _shaken_lattice(sites, dimensions=3, spacing=2.456, shake=0.125)
    return f"""
fluid = {{ period = {[side] * 3}, kT = 1 }}
time.step = 0.02
solver.tolerance = 1e-3
interactions.lubrication = true

[[population]]
model = {{ type = "rigid", shape = {{ type = "sphere", radius = 1, blobs = {blobs} }} }}
place = {{ type = "poses", assemblies = {centres.tolist()} }}
"""


def rollers(sites: int) -> str:
    """A layer of heavy, lubricated beads, which a torque rolls along a periodic wall."""
    centres, side = _shaken_lattice(sites, dimensions=2, spacing=2.8, shake=0.27)
    return f"""
fluid = {{ blob_radius = 1, wall = true, period = {[side, side, 0]} }}
time = {{ scheme = "euler", step = 0.02 }}
solver.tolerance = 1e-4
interactions.lubrication = true

[[population]]
model = {{ type = "rigid", shape = "bead" }}
loads = [[0, 0, -1, 0, 25, 0]]
place = {{ type = "poses", assemblies = {np.insert(centres, 2, 1.05, axis=1).tolist()} }}
"""


def _shaken_lattice(
    sites: int, dimensions: int, spacing: float, shake: float
) -> tuple[Floats, float]:
    """Give points near every other site of a cubic grid, `spacing` apart, and the grid's period."""
    grid, pitch = np.indices([sites] * dimensions).reshape(dimensions, -1).T, spacing / math.sqrt(2)
    points = pitch * grid[grid.sum(axis=1) % 2 == 0]
    return points + np.random.default_rng(0).uniform(-shake, shake, points.shape), pitch * sites
