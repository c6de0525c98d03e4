"""Which bodies are spheres, and where they are."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpcartic.arrays import Floats, Indices
from hpcartic.base.messages import located
from hpcartic.bodies.resolution import MOST_LUBRICATED_BLOBS
from hpcartic.bodies.shapes.sphere import CalibratedSphere
from hpcartic.errors import InputError
from hpcartic.forces.lubrication import modes
from hpcartic.forces.lubrication.blob_model import Sphere
from hpcartic.forces.lubrication.exact import RATIOS
from hpcartic.model.assembly import Shape
from hpcartic.model.configuration import Configuration, Layout
from hpcartic.model.population import Population

# By this share the blobs' distances from the centre may differ, and the drags between directions.
_ROUNDNESS = 0.01
_FEWEST_BLOBS, _MOST_BLOBS = 12, MOST_LUBRICATED_BLOBS
# Uncoupled copies are set on a lattice with rows so long, and so many radii of room about each.
_ROW, _CLEAR_RADII = 64, 6


@dataclass(frozen=True, eq=False)
class Spheres:
    """One rank's spheres at one configuration. Each array has a row for each.

    Attributes:
        bodies, kinds: Indices into the rank's bodies, and into `Catalogue.kinds`.
        arms: From the tracking point to the centre.
    """

    configuration: Configuration
    bodies: Indices
    kinds: Indices
    radii: Floats
    arms: Floats

    def __len__(self) -> int:
        return len(self.bodies)

    @property
    def layout(self) -> Layout:
        """The bodies that they are among."""
        return self.configuration.layout

    @property
    def centres(self) -> Floats:
        """(spheres, 3)."""
        return self.configuration.poses[self.bodies, :3] + self.arms

    @cached_property
    def search_points(self) -> Floats:
        """The centres, with copies set apart if they do not feel each other. Collective.

        Such copies may lie on top of each other, and a search would then list every pair of them.
        """
        layout = self.layout
        if layout.fluid.coupling == "all":
            return self.centres
        copies = layout.assembly_ids[self.bodies]
        firsts = self.bodies - (layout.body_ids[self.bodies] - copies)
        within = self.centres - self.configuration.poses[firsts, :3]
        room = np.abs(within).max(initial=0) + _CLEAR_RADII * self.radii.max(initial=0)
        places = np.column_stack([copies % _ROW, copies // _ROW % _ROW, copies // _ROW**2])
        return within + 2 * float(layout.comm.max(room)) * places

    def blobs(self, chosen: Indices, count: int) -> Indices:
        """Give the blobs of some spheres that have so many, (chosen, count)."""
        firsts = np.searchsorted(self.layout.blobs.bodies, self.bodies[chosen])
        return firsts[:, None] + np.arange(count)


class Catalogue:
    """The kinds of sphere in a problem. It is the same on every rank.

    Attributes:
        kinds: From the smallest to the largest.
        others: The names of the populations that have a body which is no sphere.
    """

    def __init__(self, populations: Sequence[Population], blob_radius: float) -> None:
        found: dict[Shape, Sphere | None] = {}
        by_geometry: dict[bytes, Sphere | None] = {}
        for population in populations:
            for shape in dict.fromkeys(population.assembly.shapes):
                radii = shape.radii_or(blob_radius)
                key = np.r_[shape.blobs.ravel(), radii, shape.torque_share].tobytes()
                if key not in by_geometry:
                    with located(f"population '{population.name}'"):
                        by_geometry[key] = _recognise(shape, radii)
                found[shape] = by_geometry[key]
        self.kinds = sorted(filter(None, by_geometry.values()), key=lambda kind: kind.radius)
        self._radii = np.array([kind.radius for kind in self.kinds])
        if self.kinds and self._radii[0] < RATIOS[0] * self._radii[-1]:
            raise InputError(
                f"the spheres' radii range from {self._radii[0]:g} to {self._radii[-1]:g}, and may "
                f"differ by a factor of {1 / RATIOS[0]:g} at most"
            )
        numbers = {None: -1} | {kind: number for number, kind in enumerate(self.kinds)}
        shapes = [population.assembly.shapes for population in populations]
        self._kinds = [np.array([numbers[found[shape]] for shape in own]) for own in shapes]
        self._centres = [np.array([shape.blobs.mean(axis=0) for shape in own]) for own in shapes]
        self.others = [p.name for p, k in zip(populations, self._kinds, strict=True) if k.min() < 0]

    def at(self, configuration: Configuration) -> Spheres:
        """Find this rank's spheres."""
        kinds = configuration.layout.repeat(self._kinds)
        bodies = np.flatnonzero(kinds >= 0)
        centres = configuration.layout.repeat(self._centres)[bodies]
        arms = np.einsum("bij,bj->bi", configuration.rotations[bodies], centres)
        return Spheres(configuration, bodies, kinds[bodies], self._radii[kinds[bodies]], arms)


def _recognise(shape: Shape, radii: Floats) -> Sphere | None:
    """Take for a sphere one blob, or a closed shell of equal blobs with an isotropic drag."""
    arms, blob_radius = shape.blobs - shape.blobs.mean(axis=0), float(radii[0])
    if len(arms) == 1 and shape.torque_share in (0, 1):
        return Sphere(blob_radius, arms, blob_radius, is_bead=bool(shape.torque_share))
    distances = np.linalg.norm(arms, axis=1)
    spreads = np.linalg.eigvalsh(arms.T @ arms)
    is_round = np.ptp(distances) <= _ROUNDNESS * distances.mean() and spreads[0] > 0.8 * spreads[2]
    if len(arms) < _FEWEST_BLOBS or not is_round or np.ptp(radii):
        return None
    if len(arms) > _MOST_BLOBS:
        raise InputError(
            f"a sphere of {len(arms)} blobs is too fine to correct, as that takes dense solves; "
            f"give it at most {_MOST_BLOBS}, which lubrication makes as accurate"
        )
    if shape.torque_share:
        raise InputError("a sphere whose blobs carry torques is not supported; set torques = false")
    if isinstance(shape, CalibratedSphere):
        return Sphere(shape.radius, arms, blob_radius, is_bead=False)
    shell = Sphere(float(distances.mean()), arms, blob_radius, is_bead=False)
    drags = np.linalg.eigvalsh(shell.lone_resistance[:3, :3]) / modes.LONE_RESISTANCES[0]
    if np.ptp(drags) > _ROUNDNESS or drags.mean() <= 1:  # the fluid passes through a sparse shell
        return None
    return replace(shell, radius=shell.radius * float(drags.mean()))
