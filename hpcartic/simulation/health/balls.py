"""Bodies as unions of balls, with how far each ball may overlap another before that is a fault."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcartic.arrays import Flags, Floats, Indices
from hpcartic.bodies.solids import Solid
from hpcartic.model import rotations
from hpcartic.model.assembly import Assembly
from hpcartic.model.configuration import Layout, join

# A surface of blobs acts as a smooth one that lies about 0.4 radii outside their centres. So two
# bodies that merely touch have blobs that overlap by 0.6.
_SURFACE_LEEWAY = 0.75


class Template:
    """What all copies of an assembly share.

    Attributes:
        hollows: (balls, 4), as `Solid.hollows` gives them, for all its bodies.
        hollow_bodies: (balls,), the body of each.
        still: (bodies,), whether its drives hold a body at rest.
        tethered: (bodies,), whether a link joins it to a fixed frame.
    """

    def __init__(self, assembly: Assembly, blob_radius: float) -> None:
        of_shapes = {shape: Solid(shape, blob_radius).hollows() for shape in set(assembly.shapes)}
        own = [of_shapes[shape] for shape in assembly.shapes]
        self.hollows = np.concatenate(own)
        self.hollow_bodies = np.repeat(np.arange(len(own)), [len(each) for each in own])
        still = np.zeros((len(own), 6), bool)
        for drive in assembly.drives:
            still[drive.body] |= [not callable(value) and value == 0 for value in drive.velocity]
        self.still = still.all(axis=1)
        self.tethered = np.zeros(len(own), bool)
        self.tethered[[link.first for link in assembly.links if link.second < 0]] = True


def fixed_and_held(layout: Layout, templates: Sequence[Template]) -> tuple[Flags, Flags]:
    """Tell which bodies are obstacles that never move, and which are those or tethered."""
    fixed = layout.repeat([template.still for template in templates])
    for group in layout.groups:
        if group.population.velocities is not None:
            group.bodies(fixed)[group.population.velocities[group.copies].any(axis=2)] = False
    return fixed, fixed | layout.repeat([template.tethered for template in templates])


@dataclass(frozen=True, eq=False)
class Balls:
    """One rank's blobs, and the balls that fill its hollow bodies. Each array has a row for each.

    Attributes:
        bodies: Its owner, as an index into this rank's bodies.
        points: Its centre, in the frame of its body.
        skins: The radius of the blobs that make its surface: for a blob, its own.
        leeways: The share of a skin by which it may be dented.
    """

    bodies: Indices
    points: Floats
    radii: Floats
    skins: Floats
    leeways: Floats

    def __getitem__(self, chosen: NDArray[Any]) -> "Balls":
        return Balls(*(getattr(self, each.name)[chosen] for each in fields(self)))

    def centres(self, poses: Floats) -> Floats:
        """Give their positions, (balls, 3), for the bodies' poses."""
        turns = rotations.matrices(poses[:, 3:]).take(self.bodies, axis=0)
        return poses[:, :3].take(self.bodies, axis=0) + np.einsum("bij,bj->bi", turns, self.points)


def balls_of(layout: Layout, leeway: float, templates: Sequence[Template]) -> Balls:
    """Give a rank's balls, the largest first.

    Args:
        leeway: That of a blob which is no part of a closed surface.
    """
    blobs, indices = layout.blobs, np.arange(layout.body_count)
    fillers = layout.repeat([template.hollows for template in templates])
    pairs = zip(layout.groups, templates, strict=True)
    filled = join([group.bodies(indices)[:, template.hollow_bodies] for group, template in pairs])
    skins = (layout.sum_over_bodies(blobs.radii) / np.bincount(blobs.bodies))[filled]
    of_surface = np.isin(blobs.bodies, filled)
    leeways = np.where(of_surface, max(leeway, _SURFACE_LEEWAY), leeway)
    balls = Balls(
        bodies=np.concatenate([blobs.bodies, filled]),
        points=np.concatenate([blobs.points, fillers[:, :3]]),
        radii=np.concatenate([blobs.radii, fillers[:, 3] + skins]),
        skins=np.concatenate([blobs.radii, skins]),
        leeways=np.concatenate([leeways, np.ones(len(filled))]),
    )
    return balls[np.argsort(-balls.radii, kind="stable")]
