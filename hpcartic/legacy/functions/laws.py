"""The stand-in for the original's `multi_bodies_functions`, under its names and with its arguments.

Each run gets a copy of this module of its own, in which the user's file replaces functions. They
call each other through its globals, so a replacement takes effect wherever it would there. Unless
a user's function calls them, these defaults do not run: the case's own forces take their place.
"""

import os  # noqa: F401  (users' files get these by `import *`)
import sys  # noqa: F401
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.forces.repulsion import CUTOFF_RANGES as _CUTOFF_RANGES
from hpcartic.legacy.functions import pairs as _pairs
from hpcartic.legacy.functions.bodies import Body as _Body
from hpcartic.legacy.functions.quaternion import Quaternion
from hpcartic.model.domain import ground as _ground

_Bodies = Sequence[_Body]
_Law = Callable[..., Any]

# Set for each run.
_blob_blob_cutoff: float | None = None
_body_body_cutoff: float | None = None
calc_blob_blob_forces: _Law
calc_body_body_forces_torques: _Law


def project_to_periodic_image(r: Floats, L: Any) -> Floats:
    """Take a separation, in place, to the nearest image. Half a period rounds away from zero."""
    for axis, side in enumerate(() if L is None else L):
        if side > 0:
            r[axis] -= side * int(r[axis] / side + (0.5 if r[axis] > 0 else -0.5))
    return r


def default_zero_r_vectors(r_vectors: Floats, *args: Any, **kwargs: Any) -> Floats:
    """Give no force on any blob."""
    return np.zeros((r_vectors.size // 3, 3))


def default_zero_blobs(body: _Body, *args: Any, **kwargs: Any) -> Floats:
    """Give a body no slip."""
    return body.default_zero_blobs()


def default_zero_bodies(bodies: _Bodies, *args: Any, **kwargs: Any) -> Floats:
    """Give no force and no torque on any body."""
    return np.zeros((2 * len(bodies), 3))


def set_slip_by_ID(body: _Body, slip: Floats | None, *args: Any, **kwargs: Any) -> None:
    """Give a body the slip of its file, if it has one."""
    if slip is None:
        body.function_slip = default_zero_blobs
    else:
        body.function_slip = partial(active_body_slip, slip=slip)


def active_body_slip(body: _Body, slip: Floats) -> Floats:
    """Turn the first rows of a slip file into the laboratory's frame."""
    return np.asarray(slip)[: body.Nblobs] @ body.orientation.rotation_matrix().T


def bodies_external_force_torque(
    bodies: _Bodies, r_vectors: Floats, *args: Any, **kwargs: Any
) -> Floats:
    """Give each body's force and then its torque, (2 bodies, 3): none."""
    return default_zero_bodies(bodies)


def calc_one_blob_forces(r_vectors: Floats, *args: Any, **kwargs: Any) -> Floats:
    """Give the force on each blob that needs no other blob, (blobs, 3)."""
    return blob_external_forces(np.reshape(r_vectors, (-1, 3)), *args, **kwargs)


def blob_external_forces(r_vectors: Floats, *args: Any, **kwargs: Any) -> Floats:
    """Give the blobs' weight and the wall's repulsion."""
    return _weight_and_wall(np.reshape(r_vectors, (-1, 3)), **kwargs)


def blob_external_force(r_vectors: Floats, *args: Any, **kwargs: Any) -> Floats:
    """Give the same for one blob. Nothing but users' functions calls this."""
    return _weight_and_wall(np.reshape(r_vectors, (1, 3)), **kwargs)[0]


def _weight_and_wall(positions: Floats, **keys: Any) -> Floats:
    strength, reach = keys["repulsion_strength_wall"], keys["debye_length_wall"]
    forces = _ground(_pairs.box(keys.get("periodic_length"))).repulsion(
        positions,
        lambda z: strength / reach * np.exp(-np.maximum(z - keys["blob_radius"], 0.0) / reach),
    )
    return forces - [0.0, 0.0, keys["g"] * keys["blob_mass"]]


def calc_one_blob_torques(r_vectors: Floats, *args: Any, **kwargs: Any) -> Floats:
    """Give the torque on each blob, which counts for bodies of one blob: none."""
    return default_zero_r_vectors(r_vectors)


def set_blob_blob_forces(implementation: str, *args: Any, **kwargs: Any) -> _Law:
    """Choose what sums the forces between blobs. Only "python" calls `blob_blob_force`."""
    if implementation == "radii_numba":
        radii = np.concatenate([body.blobs_radius for body in kwargs["bodies"]])
        return partial(_steric_forces, radius_blobs=radii)
    choices = {"None": default_zero_r_vectors, "python": calc_blob_blob_forces_python}
    compiled = calc_blob_blob_forces_cpp if implementation == "C++" else _steric_forces
    return choices.get(implementation, compiled)


def calc_blob_blob_forces_cpp(r_vectors: Floats, *args: Any, **kwargs: Any) -> Floats:
    """Sum the built-in repulsion between blobs."""
    return _steric_forces(r_vectors, **kwargs)


def _steric_forces(r_vectors: Floats, *args: Any, **keys: Any) -> Floats:
    reach, radii = keys["debye_length"], keys.get("radius_blobs")
    contact = 2 * keys["blob_radius"] if radii is None else 0.0
    points, box = np.reshape(r_vectors, (-1, 3)), _pairs.box(keys.get("periodic_length"))
    search = _pairs.neighbours(points, contact + _CUTOFF_RANGES * reach, box, radii).search
    return search.steric_forces(keys["repulsion_strength"], reach, contact)


def blob_blob_force(r: Floats, *args: Any, **kwargs: Any) -> Floats:
    """Give the built-in repulsion on a blob from one that is at `r` from it."""
    reach = kwargs["debye_length"]
    distance = float(np.linalg.norm(project_to_periodic_image(r, kwargs.get("periodic_length"))))
    gap = max(distance - 2 * kwargs["blob_radius"], 0.0)
    return -kwargs["repulsion_strength"] / reach * np.exp(-gap / reach) * r / (distance or 1.0)


def calc_blob_blob_forces_python(r_vectors: Floats, *args: Any, **kwargs: Any) -> Floats:
    """Sum `blob_blob_force` over the pairs of blobs, those within one body too."""

    def law(first: int, second: int, separation: Floats) -> Floats:
        return blob_blob_force(separation, *args, **kwargs)

    points, box = np.reshape(r_vectors, (-1, 3)), _pairs.box(kwargs.get("periodic_length"))
    return _pairs.sum_pairs(law, (3,), points, _blob_blob_cutoff, box)


def set_body_body_forces_torques(implementation: str) -> _Law:
    """Choose what sums the forces and torques between bodies."""
    return default_zero_bodies if implementation == "None" else calc_body_body_forces_torques_python


def body_body_force_torque(
    r: Floats, quaternion_i: Quaternion, quaternion_j: Quaternion, *args: Any, **kwargs: Any
) -> Floats:
    """Give the force of Yukawa's potential on body i from one at `r` from it, and no torque."""
    reach = kwargs["debye_length"]
    distance = np.linalg.norm(project_to_periodic_image(r, kwargs.get("periodic_length")))
    energy = kwargs["repulsion_strength"] * np.exp(-distance / reach) / distance
    return np.array([-energy * (1 / reach + 1 / distance) * r / distance, np.zeros(3)])


def calc_body_body_forces_torques_python(
    bodies: _Bodies, r_vectors: Floats, *args: Any, **kwargs: Any
) -> Floats:
    """Sum `body_body_force_torque` over the pairs of bodies. Body j gets its opposite."""
    turns = [body.orientation for body in bodies]

    def law(first: int, second: int, separation: Floats) -> Floats:
        load = body_body_force_torque(separation, turns[first], turns[second], *args, **kwargs)
        if np.shape(load) != (2, 3):
            raise ValueError(f"body_body_force_torque gave shape {np.shape(load)}, not (2, 3)")
        return load

    points, box = np.array([b.location for b in bodies]), _pairs.box(kwargs.get("periodic_length"))
    return _pairs.sum_pairs(law, (2, 3), points, _body_body_cutoff, box).reshape(-1, 3)


def force_torque_calculator_sort_by_bodies(
    bodies: _Bodies, r_vectors: Floats, *args: Any, **kwargs: Any
) -> Floats:
    """Give the whole force and then the whole torque on each body, (2 bodies, 3)."""
    blob_keys = {"blob_radius": bodies[0]._kind.blob_radius, **kwargs}
    forces = default_zero_r_vectors(r_vectors)
    forces += calc_one_blob_forces(r_vectors, *args, blob_mass=1.0, **blob_keys)
    forces += calc_blob_blob_forces(r_vectors, *args, **blob_keys)  # noqa: F821
    counts = np.array([body.Nblobs for body in bodies])
    centres = np.repeat([body.location for body in bodies], counts, axis=0)
    per_blob = np.hstack([forces, np.cross(np.reshape(r_vectors, (-1, 3)) - centres, forces)])
    loads = np.add.reduceat(per_blob, np.cumsum(counts) - counts).reshape(-1, 3)
    loads += bodies_external_force_torque(bodies, r_vectors, *args, **kwargs)
    return loads + calc_body_body_forces_torques(bodies, r_vectors, *args, **kwargs)  # noqa: F821


def preprocess(bodies: _Bodies, *args: Any, **kwargs: Any) -> None:
    """Do nothing before a step."""


def postprocess(bodies: _Bodies, *args: Any, **kwargs: Any) -> None:
    """Do nothing to `location_new` and `orientation_new`, where the step is about to end."""
