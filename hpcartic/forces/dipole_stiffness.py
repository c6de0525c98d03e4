"""The stiffness of dipoles, in their field and against each other."""

from typing import NamedTuple

import numpy as np

from hpcartic.arrays import Floats, Indices
from hpcartic.forces.dipole_errors import between
from hpcartic.forces.stiffness import MILD, Hessians, Linearisation, Strains
from hpcartic.model.configuration import Configuration
from hpcartic.model.neighbours import Pairs
from hpcartic.model.rotations import cross

_DIFFERENCE = 1e-5  # in radians, or as a share of the distance
# From the shifts and turns of both bodies to the separation and the two turns.
_RELATIVE = np.kron([[1, 0, -1, 0], [0, 1, 0, 0], [0, 0, 0, 1]], np.eye(3))


class Magnets(NamedTuple):
    """One rank's magnetic bodies, and in the laboratory's frame their m and X, and B."""

    bodies: Indices
    dipoles: Floats
    susceptibilities: Floats
    field: Floats


def offer_alignment(
    end: Configuration, offers: Linearisation, number: int, table: Floats, field: Floats
) -> None:
    """Offer the strains of a group's bodies, whose p and X are the rows of a table, in a field.

    With b the field in a body's frame, its energy is sum_i d_i (b_i - const)^2 / 2 but for a
    constant, where d_i = |p| / |B| + max(X) - X_i.
    """
    group, size = end.layout.groups[number], np.linalg.norm(field)
    permanent, induced = np.linalg.norm(table[:, :3], axis=1, keepdims=True), table[:, 3:]
    stiffness = permanent * size + (induced.max(axis=1, keepdims=True) - induced) * size**2
    radii = group.constraints.scales[:, 3]
    bodies = np.flatnonzero(0.75 * offers.gives(radii) / radii**2 * stiffness.max(axis=1) > MILD)
    if not len(bodies):
        return
    weights, shape = np.sqrt(stiffness[bodies]) / size, (len(group), 3 * len(bodies))
    before, axes = (
        group.bodies(x.rotations)[:, bodies].swapaxes(2, 3) for x in (offers.start, end)
    )
    roots = np.zeros((*shape, 2, 6))
    roots[:, :, 0, 3:] = (weights[..., None] * cross(axes, field)).reshape(*shape, 3)
    gains = (weights * ((axes - before) @ field)).reshape(shape) if offers.is_thermal else None
    offers.strains.append(Strains(number, bodies.repeat(6).reshape(-1, 2), roots, gains))


def offer_pairs(offers: Linearisation, magnets: Magnets, pairs: Pairs, strength: float) -> None:
    """Offer the Hessians of the pairs that may be stiff, by central differences. Collective."""
    layout, (bodies, dipoles, susceptibilities, field) = offers.start.layout, magnets

    def both(per_magnet: Floats) -> Floats:
        return np.stack([per_magnet[pairs.own], pairs.at_others(per_magnet)])

    sizes, radii = both(np.stack([np.linalg.norm(dipoles, axis=1), layout.scales[bodies, 3]], 1)).T
    energies = strength * sizes.prod(axis=1) / pairs.distances**3
    rates = offers.gives(radii) * (12 / pairs.distances[:, None] ** 2 + 1.5 / radii**2)
    pairs = pairs[energies * rates.sum(axis=1) > MILD]
    if not layout.comm.any(len(pairs) > 0):
        return
    tensors = both(susceptibilities)
    permanent = both(dipoles) - tensors @ field
    steps = _DIFFERENCE * np.vstack([np.eye(9), -np.eye(9)]).reshape(18, 3, 1, 3)
    separations = pairs.separations + pairs.distances[:, None] * steps[:, 0]
    turns = steps[:, 1:]

    def induced(fields: Floats) -> Floats:
        """Give X B for the turned bodies, (18, 2, pairs, 3)."""
        own = np.einsum("spij,dspj->dspi", tensors, fields - cross(turns, fields))
        return own + cross(turns, own)

    uniform = induced(np.broadcast_to(field, (18, *permanent.shape)))
    moments = permanent + cross(turns, permanent) + uniform
    vectors = moments, moments[:, ::-1], np.stack([separations, -separations], axis=1)
    forces, fields = (
        v.reshape(moments.shape) for v in between(*(v.reshape(-1, 3) for v in vectors))
    )
    torques = cross(moments, fields) + cross(induced(fields), field)
    loads = np.concatenate([forces[:, 0], torques[:, 0], torques[:, 1]], axis=-1)
    slopes = strength * (loads[9:] - loads[:9]).swapaxes(0, 1) / (2 * _DIFFERENCE)
    slopes[:, :3] /= pairs.distances[:, None, None]
    matrices = _RELATIVE.T @ (slopes + slopes.swapaxes(1, 2)) @ _RELATIVE / 2
    offers.hessians.append(
        Hessians(bodies[pairs.own], matrices, lambda rows: pairs.at_others(rows[bodies]))
    )
