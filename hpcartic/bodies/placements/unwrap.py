"""Joining up assemblies whose bodies were each wrapped into a periodic box."""

import numpy as np

from hpcartic.arrays import Floats, Indices
from hpcartic.errors import InputError
from hpcartic.keys.expressions.functions import TimeTable
from hpcartic.model import rotations
from hpcartic.model.assembly import ANCHOR, Assembly, Link
from hpcartic.model.lattice import Lattice

# A gap within this many periods of a whole number of them comes from wrapping. Any other is left
# to be closed as it would be without periods.
_NEARLY_WHOLE = 0.25


def unwrapped(
    assembly: Assembly, poses: Floats, anchors: Floats, lattice: Lattice, time: float
) -> Floats:
    """Move bodies (copies, bodies, 7) by whole periods, to the images that close their links.

    Of bodies that are linked together the first stays, unless a link ties them to a given point.
    It is the links' points that are compared, so arms and assemblies may be longer than the box.
    """
    links = [link for link in assembly.links if link.second_arm is not None]
    if not links:
        return poses
    laboratory = np.broadcast_to(rotations.IDENTITY_POSE, anchors.shape)
    frames = np.concatenate([poses, anchors[:, None], laboratory[:, None]], axis=1)
    ends = np.array([(link.first, link.second) for link in links]) % frames.shape[1]
    jumps = _jumps(links, frames[:, ends], lattice, time)
    if not jumps.any():
        return poses

    images = np.zeros((*frames.shape[:2], 3))
    for link, known, other in _spanning_forest(links, ends, frames.shape[1]):
        sign = 1 if known == ends[link, 0] else -1
        images[:, other] = images[:, known] + sign * jumps[:, link]
    _check_loops(links, jumps + images[:, ends[:, 0]] - images[:, ends[:, 1]])
    moved = poses.copy()
    moved[..., :3] += lattice.shifts(images[:, :-2])
    return moved


def _jumps(links: list[Link], ends: Floats, lattice: Lattice, time: float) -> Floats:
    """Count the periods from each link's second point to its first, as (copies, links, 3)."""
    table = TimeTable([arm for k in links for arm in (k.first_arm, k.second_arm) if arm], 3)
    points = ends[..., :3] + rotations.rotate(ends[..., 3:], table.values(time).reshape(-1, 2, 3))
    gaps = points[:, :, 0] - points[:, :, 1]
    jumps = lattice.images(gaps)
    if not jumps.any():
        return jumps

    # A link that holds fewer than three directions may rightly have any gap along the others.
    held = np.zeros((len(links), 3, 3))
    for rows, link in zip(held, links, strict=True):
        directions = np.eye(3) if link.directions is None else link.directions
        rows[: len(directions)] = directions
    held = rotations.rotate(ends[:, :, 1, None, 3:], held)
    jumps *= np.abs(held).max(axis=2) > 1e-3
    before, after = (
        np.linalg.norm(held @ each[..., None], axis=(2, 3))
        for each in (gaps, gaps - lattice.shifts(jumps))
    )
    return (
        jumps * ((after < before / 2) & (after < _NEARLY_WHOLE * lattice.shortest_side))[..., None]
    )


def _spanning_forest(links: list[Link], ends: Indices, frames: int) -> list[tuple[int, int, int]]:
    """List links that reach every body once, each with the end reached before it and the other.

    Links that hold most directions are preferred, and then those between bodies.
    """
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

    rank = [(-len(link.directions or "xyz"), link.second < 0) for link in links]
    best: dict[tuple[int, int], int] = {}
    for link in sorted(range(len(links)), key=rank.__getitem__):
        best.setdefault((min(ends[link]), max(ends[link])), link)
    # A root beyond the frames reaches what no link does: fixed frames first, then the first bodies.
    root, anchor = frames, frames + ANCHOR
    edges = [(anchor, root), (anchor + 1, root), *best, *((body, root) for body in range(anchor))]
    # The anchor is where the first body put it, so that body cannot move to suit it.
    if (ends == anchor).any():
        edges.insert(0, edges.pop(2 + len(best)))
    costs = coo_matrix((1.0 + np.arange(len(edges)), np.transpose(edges)), (root + 1, root + 1))
    order, parents = breadth_first_order(minimum_spanning_tree(costs), root, directed=False)
    steps = zip(parents[order[1:]].tolist(), order[1:].tolist(), strict=True)
    return [(best[min(step), max(step)], *step) for step in steps if root not in step]


def _check_loops(links: list[Link], jumps: Floats) -> None:
    whole = [link.second >= 0 and len(link.directions or "xyz") == 3 for link in links]
    winding = np.argwhere(jumps.any(axis=2) & whole)
    if len(winding):
        copy, link = winding[0][0], links[winding[0][1]]
        raise InputError(
            f"in copy {copy}, the loop through bodies {link.first} and {link.second} closes only "
            "on a periodic image of itself, which links cannot join; open it, or check the poses"
        )
