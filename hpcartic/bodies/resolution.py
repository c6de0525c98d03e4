"""What blobs get wrong in shapes, gaps, dense arrays and bends, by laws fitted to exact results.

docs/convergence.md has the measurements. Each law is good to about a factor of two where the error
is between 3% and 30%.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.bodies.shapes.sphere import SPHERE_RESOLUTIONS, CalibratedSphere, sphere_blob_radius
from hpcartic.bodies.slender import SURFACE_OFFSET, Surface
from hpcartic.model.assembly import Shape
from hpcartic.model.population import Population

TOO_LARGE = 0.075  # the estimated error that draws a warning
# Joints that bend by t put their centres on (t / 2) / tan(t / 2) = 1 - t^2 / 12 of the radius.
SHARPEST_BEND = math.sqrt(12 * TOO_LARGE)
RESOLVED = 3.5  # leak lengths: in so wide a gap, 3% of the drag is missing
MOST_LUBRICATED_BLOBS = 1000  # in a sphere; its correction takes dense solves

_ROUNDNESS = 0.01  # by this share a sphere's blobs may differ in their distances from its centre


class Outline(NamedTuple):
    """The smooth body that a shape stands for, as balls.

    Attributes:
        balls: (n, 5): centre, radius, and the radius of the blobs there. A sphere is one ball.
        size: The radius of curvature of a closed body, roughly; 0 for a string of blobs.
        volume: That of a sphere or a closed body; 0 for a string of blobs.
    """

    balls: Floats
    size: float
    volume: float


def outline(shape: Shape, blob_radius: float, is_hollow: bool) -> Outline:
    """Give a shape's outline. It `is_hollow` if its blobs enclose some room."""
    radii, centre = shape.radii_or(blob_radius), shape.blobs.mean(axis=0)
    if len(radii) > 1 and not (is_hollow or isinstance(shape, Surface)):
        return Outline(np.column_stack([shape.blobs, radii, radii]), 0.0, 0.0)
    arms, skin = shape.blobs - centre, SURFACE_OFFSET * float(radii.mean())
    distances = np.linalg.norm(arms, axis=1)
    size = float(distances.mean() + skin if len(radii) > 1 else radii[0])
    if np.ptp(distances) <= _ROUNDNESS * size:
        size = shape.radius if isinstance(shape, CalibratedSphere) else size
        return Outline(np.array([[*centre, size, radii.mean()]]), size, 4 / 3 * np.pi * size**3)
    balls = np.column_stack([shape.blobs, SURFACE_OFFSET * radii, radii])
    return Outline(balls, size, 4 / 3 * np.pi * float(semi_axes(arms, radii.mean()).prod()))


def semi_axes(blobs: Floats, blob_radius: float) -> Floats:
    """Give those of the ellipsoid that a surface of blobs resembles, roughly, the least first."""
    spreads = np.abs(np.linalg.eigvalsh(np.cov(blobs.T, bias=True)))
    return np.sqrt(3 * spreads) + SURFACE_OFFSET * blob_radius


def leak_length(blob_radii: Floats, sizes: Floats) -> Floats:
    """Give the l for which the drag against closing a gap g lacks the share exp(-g / l).

    It is fitted to Brenner's series for a sphere at a wall, and for two spheres. The film leaks
    through a layer of blobs over an area that grows with the size, hence the term in sqrt(a R).

    Args:
        sizes: The reduced radii of curvature: R at a wall, and R / 2 between equals.
    """
    least = np.where(sizes > blob_radii, 0.30, 0.36) * blob_radii
    return np.maximum(least, 0.13 * np.sqrt(blob_radii * sizes))


def gap_mend(error: float, blob_radius: float, size: float) -> str:
    """Say what resolves a gap that lubrication cannot, given the arguments of `leak_length`."""
    radii = blob_radius * 0.9 ** np.arange(20.0)
    lengths = leak_length(radii, np.array(size))
    gap = -0.8 * lengths[0] * np.log(error)  # between its blobs, a coarse surface comes closer
    fine = radii[RESOLVED * lengths < gap]
    wider = f"the gap above {RESOLVED * lengths[0]:.2g}"
    if len(fine) and size > blob_radius:
        return f"Lower blob_radius to {fine[0]:.2g}, or keep {wider}"
    return f"Keep {wider}, or cover the bodies with smaller blobs"


def can_be_lubricated(populations: Iterable[Population]) -> bool:
    """Tell whether lubrication would accept all bodies."""
    shapes = {shape for each in populations for shape in each.assembly.shapes}
    return all(each.slip is None and len(each.blobs) <= MOST_LUBRICATED_BLOBS for each in shapes)


def shape_doubts(populations: Iterable[Population], is_strained: bool) -> dict[str, str]:
    """Give a warning for each kind of shape that is too coarse in each population."""
    doubts: dict[str, str] = {}
    for population in populations:
        flaws = (flaw for s in dict.fromkeys(population.assembly.shapes) for flaw in s.flaws)
        for error, what, body, mend, needs_strain in flaws:
            if error > TOO_LARGE and (is_strained or not needs_strain):
                who = f"a {body} of population '{population.name}'"
                text = f"{who} is not resolved: its {what} errs by about {error:.0%}. {mend}"
                doubts.setdefault(who, text)
    return doubts


def seepage_doubts(
    populations: Sequence[Population],
    outlines: Sequence[Sequence[Outline]],
    box: float,
    is_lubricated: bool,
) -> dict[str, str]:
    """Give a warning if the flow through a periodic suspension of this volume is not resolved."""
    rows = [
        (len(population.poses) * each.volume / box, each.balls[0, 4] / each.size, population.name)
        for population, own in zip(populations, outlines, strict=True)
        for each in own
        if each.volume
    ]
    fraction = sum(part for part, _, _ in rows)
    error = sum(part / fraction * _seepage_error(fraction, ratio) for part, ratio, _ in rows)
    if error < TOO_LARGE:
        return {}
    names = dict.fromkeys(n for _, ratio, n in rows if _seepage_error(fraction, ratio) >= TOO_LARGE)
    text = (
        f"the flow between the bodies of {', '.join(map(repr, names))} is not resolved: at a "
        f"volume fraction of {fraction:.2g}, their drag is about {error:.0%} too low, with "
        f"lubrication or without. {_seepage_mend(fraction, is_lubricated)}"
    )
    return {"seepage": text}


def _seepage_error(fraction: float, coarseness: float) -> float:
    """Give the share that the drag on a flow through an array lacks, after Zick and Homsy.

    Args:
        fraction: The volume fraction of the array.
        coarseness: The blobs' radius over the bodies'; 1 for beads.
    """
    odds = 19 * fraction**3 if coarseness >= 1 else 43 * coarseness * fraction**5
    return odds / (1 + odds)


def _seepage_mend(fraction: float, is_lubricated: bool) -> str:
    """Name the fewest blobs that bring that error down to about 5%."""
    for count in SPHERE_RESOLUTIONS:
        ratio, is_allowed = sphere_blob_radius(1.0, count), count <= MOST_LUBRICATED_BLOBS
        if _seepage_error(fraction, ratio) < 0.055 and (is_allowed or not is_lubricated):
            return f"Give each sphere {count} blobs, or any body blobs of {ratio:.2g} of its radius"
    return "No sphere is fine enough for that: extrapolate with `hpcartic converge`"


def bend_doubt(angle: float, joints: int, place: object) -> str:
    """Word the warning of a filament's joint that bends by more than `SHARPEST_BEND`."""
    parts = math.ceil(angle / math.sqrt(12 * 0.025))
    return (
        f"the bend of {angle:.2g} rad at {place} is not resolved: its radius is about "
        f"{min(angle**2 / 12, 0.9):.0%} too small. Give the filament {parts * joints + 1} spheres, "
        f"at 1/{parts} of the spacing"
    )
