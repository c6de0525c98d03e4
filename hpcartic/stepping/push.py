"""The push at the end of a move that has brought balls nearer than some limit allows.

It is the least motion that the links allow and that keeps each contact on its own side of a plane.
That is a linear complementarity problem, solved by accelerated projected gradients. Like the
correction step this is geometry, not hydrodynamics.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from hpcartic.arrays import Floats, sum_rows
from hpcartic.model.configuration import Configuration
from hpcartic.model.contacts import Contacts, dot, wrenches
from hpcartic.model.rotations import cross
from hpcartic.stepping.least_motion import LeastMotion, freedom

_MAX_ITERATIONS = 200


class Limit(Protocol):
    """A bound on how near a move may bring bodies.

    Attributes:
        failure: What to say if pushing cannot keep it.
    """

    failure: str

    def push(self, start: Configuration, end: Configuration, widest: float) -> Floats | None:
        """Give the `least_push` for a move, or None if on all ranks it needs none. Collective.

        Args:
            widest: A bound on the margin by which it aims clear of the limit.
        """


def least_push(contacts: Contacts, normals: Floats, clearances: Floats, margins: Floats) -> Floats:
    """Give the shifts and turns, (bodies, 6), that leave no clearance below -margin / 2."""
    end, bodies = contacts.paths.end, contacts.bodies
    layout = end.layout
    arms = contacts.arms / layout.scales[bodies, 3:]
    rows = wrenches(normals, arms)
    ease, respond = _response(end)

    def at_others(per_contact: Floats) -> Floats:
        per_ball = np.zeros((len(contacts.paths.bodies), *per_contact.shape[1:]))
        per_ball[contacts.own] = per_contact
        return contacts.at_others(per_ball)

    # A bound on how far all of a body's contacts together can move a ball, per unit of force.
    crowding = np.bincount(bodies, minlength=layout.body_count)[bodies]
    give = crowding * ease[bodies].max(axis=1) * (1.0 + np.sum(arms**2, axis=1))
    give += at_others(give)
    if layout.fluid.in_plane:
        give *= 1.0 - normals[:, 2] ** 2
    steps = np.divide(1.0, give, out=np.zeros_like(give), where=give > 0)

    forces = trial = np.zeros(len(bodies))
    for iteration in range(_MAX_ITERATIONS):
        motion = respond(sum_rows(trial[:, None] * rows, bodies, layout.body_count))
        shifts = motion[bodies, :3] + cross(motion[bodies, 3:], arms)
        opened = clearances + dot(normals, shifts - at_others(shifts))
        if not layout.comm.any(bool(np.any(opened < -0.5 * margins))):
            break
        previous, forces = forces, np.maximum(trial - steps * opened, 0.0)
        trial = forces + iteration / (iteration + 3) * (forces - previous)
    return motion / layout.scales


def _response(end: Configuration) -> tuple[Floats, Callable[[Floats], Floats]]:
    """Give each body's ease, with a drag that grows as its length, and the linked response."""
    layout = end.layout
    radius = layout.fluid.blob_radius
    eases = [freedom(g.constraints) * radius / g.constraints.scales[:, 3:4] for g in layout.groups]
    if layout.fluid.in_plane:
        eases = [ease * [1, 1, 0, 1, 1, 1] for ease in eases]
    linked = []
    for group, state, ease in zip(layout.groups, end.linearisations, eases, strict=True):
        if len(group) and group.assembly.links:
            damping = state.widest_gaps / group.constraints.length(end.time)
            linked.append((group, LeastMotion(group.constraints, state, ease, damping)))
    of_bodies = layout.repeat(eases)

    def respond(loads: Floats) -> Floats:
        motion = of_bodies * loads
        for group, least in linked:
            group.bodies(motion)[...] = least.nearest_to(group.bodies(motion))
        return motion

    return of_bodies, respond
