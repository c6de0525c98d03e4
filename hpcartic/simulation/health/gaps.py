"""The drag that bodies lack in gaps which their blobs do not resolve, and no lubrication mends."""

from collections.abc import Sequence

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.bodies.resolution import RESOLVED, Outline, leak_length
from hpcartic.model import rotations
from hpcartic.model.configuration import Configuration, Layout, join
from hpcartic.model.neighbours import Neighbours
from hpcartic.simulation.health.balls import Template, fixed_and_held
from hpcartic.simulation.problem import Problem

_FEW_SPHERES = 8


class Gaps:
    """The gaps of one layout's bodies. Each method gives an error for each ball of an `Outline`.

    Attributes:
        bodies, sizes, blob_radii, is_sphere: For each ball.
        may_meet: Whether there can be a gap between bodies at all.
    """

    def __init__(
        self,
        problem: Problem,
        layout: Layout,
        templates: Sequence[Template],
        outlines: Sequence[Sequence[Outline]],
    ) -> None:
        self.layout, groups = layout, layout.groups
        counts = layout.repeat([np.array([len(o.balls) for o in each]) for each in outlines])
        balls = layout.repeat([np.concatenate([o.balls for o in each]) for each in outlines])
        sizes = layout.repeat([np.array([o.size for o in each]) for each in outlines])
        self.bodies = bodies = np.arange(layout.body_count).repeat(counts)
        self._firsts, self._counts, self._is_closed = np.cumsum(counts) - counts, counts, sizes > 0
        self._points, self._radii, self.blob_radii = balls[:, :3], balls[:, 3].copy(), balls[:, 4]
        self.sizes, self._is_off_centre = np.maximum(sizes[bodies], balls[:, 4]), balls[:, :3].any()
        self.is_sphere, keys = (counts == 1)[bodies], problem.interactions.lubrication
        # The gap up to which lubrication is whole.
        mended = self.is_sphere * self._radii * (0.6 * (keys.range or 1e3) if keys else 0.0)
        fixed, held = (each[bodies] for each in fixed_and_held(layout, templates))
        self._at_wall = leak_length(self.blob_radii, self.sizes)
        self._mended, self._is_free = np.where(mended > 0, mended, -np.inf), ~held
        lengths = leak_length(self.blob_radii, self.sizes / 2)
        self._reaches = self._radii + RESOLVED / 2 * lengths
        placed = self._centres(join([group.placement["poses"] for group in groups]))
        # Gaps within an assembly count only if it is a few spheres. Else they are its own fabric.
        are_apart = [
            len(each) <= _FEW_SPHERES and all(len(o.balls) == 1 for o in each) for each in outlines
        ]
        assemblies = layout.assembly_ids[bodies]
        is_apart = np.repeat(are_apart, [len(g) * len(g.assembly.shapes) for g in groups])[bodies]
        self._owners = np.where(is_apart, layout.body_ids[bodies], assemblies)
        traits = self._radii, lengths, self.sizes, self._mended, fixed, assemblies
        self._traits = np.column_stack([*traits, placed])
        has_others = layout.comm.any(bool(self._owners.any() or layout.domain.lattice.sides))
        self.may_meet = has_others and problem.fluid.coupling == "all"

    def at_surfaces(self, configuration: Configuration) -> Floats:
        """Give the errors at solid surfaces."""
        gaps = self.layout.domain.distances(self._centres(configuration.poses)) - self._radii
        counts = self._is_free & (gaps > self._mended)
        return counts * np.exp(-np.maximum(gaps, 0.0) / self._at_wall)

    def between_bodies(self, configuration: Configuration) -> Floats:
        """Give the errors in each ball's worst gap to another. Collective."""
        layout, centres = self.layout, self._centres(configuration.poses)
        where = 1e-9 * layout.least_radius, layout.domain.lattice, layout.comm
        pairs = Neighbours(centres, self._owners, *where, radii=self._reaches).pairs()
        errors = np.zeros(len(centres))
        if not layout.comm.any(len(pairs) > 0):
            return errors
        table = np.hstack([self._traits, centres])
        both = np.array([table[pairs.own], pairs.at_others(table)])
        radii, lengths, sizes, mended, fixed, assemblies = np.moveaxis(both[..., :6], 2, 0)
        contact, length = radii.sum(axis=0), np.sqrt(lengths.prod(axis=0))
        gaps = np.maximum(pairs.distances - contact, 0.0)
        placed, direct = np.linalg.norm(
            (both[0, :, 6:] - both[1, :, 6:]).reshape(-1, 2, 3), axis=2
        ).T
        is_image = np.abs(direct - pairs.distances) > 1e-6 * contact
        by_design = (assemblies[0] == assemblies[1]) & (placed - contact < RESOLVED * length)
        is_mended = (gaps < mended.max(axis=0)) & (mended.min(axis=0) > 0)
        counts = ~(is_mended | fixed.all(axis=0) | (by_design & ~is_image))
        # A ball cannot approach its own image, but only slide past it as it spins.
        lacks = np.exp(-gaps / length)
        lacks = np.where(direct > 0, lacks * np.minimum(sizes[1] / sizes[0], 1.0), lacks**2 / 2)
        np.maximum.at(errors, pairs.own, counts * lacks)
        return errors

    def of_copies(self, errors: Floats) -> list[Floats]:
        """Average over each copy's bodies: a closed one's worst ball, or the mean of a string's."""
        means = np.add.reduceat(errors, self._firsts) / self._counts
        per_body = np.where(self._is_closed, np.maximum.reduceat(errors, self._firsts), means)
        return [group.bodies(per_body).mean(axis=1) for group in self.layout.groups]

    def _centres(self, poses: Floats) -> Floats:
        centres = poses[:, :3].take(self.bodies, axis=0)
        if self._is_off_centre:
            turns = rotations.matrices(poses[:, 3:]).take(self.bodies, axis=0)
            centres += np.einsum("bij,bj->bi", turns, self._points)
        return centres
