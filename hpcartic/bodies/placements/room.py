"""How many copies a box can hold, found at a cost that does not grow with the box."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.bodies.placements.scatter import scatter
from hpcartic.bodies.placements.scene import Scene
from hpcartic.model.lattice import Lattice

_DENSEST_PACKING = np.pi / np.sqrt(18)  # of equal spheres
_COUNTED_BLOBS = 2000

# A sample of the box has this many copies, whose number at jamming varies by about 2%. It is
# filled less densely than the box, by a margin that this and its periodicity cannot explain.
_SAMPLE_COPIES, _MARGIN = 400, 1.25


def most_that_fit(
    template: Floats, radii: Floats, sides: Floats, scene: Scene, gap: float
) -> float:
    """Bound the copies whose origins fit in a box of some sides, however they are arranged.

    The blobs within any distance of a copy's origin stay within that distance of the box. Of blobs
    that overlap n - 1 others, a share 1 / n can be picked that overlap none (Caro and Wei), and
    those of all copies are a packing of spheres. Of unequal blobs only the largest are counted.
    """
    from scipy.spatial import KDTree

    large = radii > radii.max() / 2
    template = template[large]
    diameter = 0.99 * (2 * radii[large].min() + gap)  # so that touching is not overlapping
    distances = np.linalg.norm(template, axis=1)
    inner = np.argsort(distances)[:_COUNTED_BLOBS]
    blobs = template[inner]
    shares = 1 / KDTree(blobs).query_ball_point(blobs, diameter, return_length=True)
    filled = np.maximum(np.cumsum(shares), 1.0) * np.pi / 6 * diameter**3
    reached = np.minimum(sides + 2 * distances[inner, None] + diameter, scene.domain.lattice.cell)
    volumes = np.maximum(reached, diameter).prod(axis=1)
    return float(np.min(_DENSEST_PACKING * volumes / filled))


def jams_at(
    template: Floats,
    radii: Floats,
    count: int,
    box: tuple[Floats, Floats],
    orient: Callable[[Floats, np.random.Generator], Floats],
    isotropic: bool,
    scene: Scene,
    gap: float,
) -> float | None:
    """Estimate where random addition stops, if that is well short of `count`, from a small sample.

    The sample is periodic along the axes on which it is cut short, and has no other populations,
    nor surfaces that vary along those axes.

    Args:
        box: The lower and upper corners for the copies' origins.
        orient: Makes frames of some positions.
        isotropic: Whether their orientations are uniform. Aligned copies need a longer sample,
            since they line up with their images.
    """
    (low, high), reach = box, 2 * radii.max() + gap
    length = 2 * np.linalg.norm(template - template.mean(axis=0), axis=1).max() + reach
    overhang = 2 * np.sqrt(np.mean(np.sum(template**2, axis=1))) + reach
    sides = np.minimum(high - low + overhang, scene.domain.lattice.cell)
    side = max(length * (1 if isotropic else 4), _cube_of_share(sides, _SAMPLE_COPIES / count))
    cut = (side < sides) & (side < high - low)
    share = float(np.prod(side / sides[cut]))
    wanted = int(share * count / _MARGIN)
    if share > 0.25 or wanted < _SAMPLE_COPIES / 2:
        return None

    domain, cuts = scene.domain, dict.fromkeys(np.flatnonzero(cut).tolist(), side)
    surfaces = tuple(each for each in domain.surfaces if each.uniform_axes >= cuts.keys())
    lattice = Lattice([(domain.lattice.sides | cuts).get(axis, 0.0) for axis in range(3)])
    sample = Scene(scene.fluid, domain=replace(domain, lattice=lattice, surfaces=surfaces))
    generator = np.random.default_rng(0)

    def propose(trials: int) -> Floats:
        positions = generator.uniform(low, np.where(cut, low + side, high), (trials, 3))
        return orient(positions, generator)

    placed = len(scatter(template, radii, wanted, propose, sample, gap))
    return placed / share if placed < wanted else None


def _cube_of_share(sides: Floats, share: float) -> float:
    """Give the side of the cube that cuts a share out of a box, which may be thinner than it."""
    longest_first = np.sort(sides)[::-1]
    return float(np.max((share * np.cumprod(longest_first)) ** (1 / np.arange(1, 4))))
