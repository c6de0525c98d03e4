"""Placement at random, without overlaps."""

from typing import ClassVar, Literal

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.base.lazy import AnyArray
from hpcartic.bodies.placements.oriented import Orientation, OrientedPlacement, copies_in
from hpcartic.bodies.placements.room import jams_at, most_that_fit
from hpcartic.bodies.placements.scatter import scatter
from hpcartic.bodies.placements.scene import Scene
from hpcartic.errors import InputError
from hpcartic.keys.values import Count, NonNegative, Triple
from hpcartic.model.assembly import Assembly

_FEW = 20  # copies, which are sooner tried than reckoned with


class RandomPlacement(OrientedPlacement):
    """Copies anywhere in a box where they overlap nothing.

    Attributes:
        count: How many.
        low, high: The corners of the box for the copies' origins; by default, the periodic box.
            Equal heights give a layer.
        gap: The least distance between the surfaces of blobs, and from them to the wall.
    """

    avoids_others: ClassVar[bool] = True

    type: Literal["random"] = "random"
    count: Count
    low: Triple = (0.0, 0.0, 0.0)
    high: Triple | None = None
    gap: NonNegative = 0.0
    orientation: Orientation = "random"

    def copies(self, bodies: int) -> int:
        return self.count

    def place(self, assembly: Assembly, scene: Scene) -> tuple[AnyArray, AnyArray]:
        assert assembly.poses is not None
        template = assembly.blob_positions(assembly.poses)
        radii = assembly.radii_or(scene.fluid.blob_radius)
        low, high = scene.domain.box(self.low, self.high)
        if self.count > _FEW:
            self._check_room(template, radii, low, high, scene)
        # Populations that share a seed must not all try the same places.
        generator = np.random.default_rng([self.seed, len(scene.populations)])

        def propose(count: int) -> Floats:
            return self.frames(generator.uniform(low, high, (count, 3)), generator)

        frames = scatter(template, radii, self.count, propose, scene, self.gap)
        if len(frames) < self.count:
            raise self._no_room(f"{len(frames)}")
        return copies_in(frames, assembly)

    def _check_room(
        self, template: Floats, radii: Floats, low: Floats, high: Floats, scene: Scene
    ) -> None:
        """Refuse a hopeless count without filling the box."""
        most = most_that_fit(template, radii, high - low, scene, self.gap)
        if self.count > max(most, 1):
            raise InputError(
                f"there is no room for {self.count} copies: by their volume the box holds at most "
                f"{max(most, 1):.0f}, and far fewer at random; enlarge it, or lower the count or "
                "the gap"
            )
        isotropic = self.orientation == "random"
        jam = jams_at(
            template, radii, self.count, (low, high), self.frames, isotropic, scene, self.gap
        )
        if jam is not None:
            raise self._no_room(f"about {float(f'{jam:.2g}'):.0f}")

    def _no_room(self, fitted: str) -> InputError:
        return InputError(
            f"there is room for only {fitted} of {self.count} copies at random without "
            "overlaps; enlarge the box, lower the count or the gap, or use a lattice"
        )
