"""Springs that are taken at the end of a Brownian step, as compliant rows with noise of their own.

Backward Euler damps a stiff mode, which would leave it far too little variance. A random load
B^T sqrt(kT) W, where B^T B is the stiffness, restores kT / stiffness exactly for linear springs, at
any step (Maxian, Sprinkle and Donev, 2023).

The terms already hold the springs' loads at the midpoint. A row takes back what its spring was
strained on the way there, and adds what the step will strain it. So the strain at the end is that
of the start plus the step's own, and the noise of the midpoint does not enter it.
"""

from collections.abc import Iterator

import numpy as np

from hpcartic.arrays import Floats, Indices
from hpcartic.base.random import Purpose
from hpcartic.forces import stretching
from hpcartic.forces.elastic import spring_rows
from hpcartic.forces.terms import Rows, Terms
from hpcartic.model.configuration import Configuration, Group
from hpcartic.stepping.step import Step
from hpcartic.stepping.thermal.noise import Noise

# The bodies and the jacobian B of some rows, and what B has gained from the start to the midpoint.
_Stiffness = tuple[Indices, Floats, Floats]


def add_springs(step: Step, middle: Configuration, noise: Noise, terms: Terms) -> None:
    """Add the rows of all elastic joints and tethers to the terms of the midpoint."""
    layout = middle.layout
    for number, group in enumerate(layout.groups):
        copies = group.bodies(layout.body_ids)[:, 0]
        for purpose, (bodies, roots, gains) in _stiffnesses(number, step.start, middle):
            noisy = gains + np.sqrt(layout.fluid.kT) * noise.normal(purpose, copies, len(bodies))
            compliance = np.full(gains.shape, 1 / step.duration)
            terms.rows[number].append(Rows(bodies, roots, noisy / step.duration, compliance))


def _stiffnesses(
    number: int, start: Configuration, middle: Configuration
) -> Iterator[tuple[Purpose, _Stiffness]]:
    group = middle.layout.groups[number]
    if group.springs is not None:
        before, after = start.joint_turns[number], middle.joint_turns[number]
        turned = after.principal + after.whole - before.principal - before.whole
        bodies, jacobian = spring_rows(group.springs, after)
        used = np.flatnonzero(stiffness := group.springs.stiffness.ravel())
        root, turned = np.sqrt(stiffness[used]), turned.reshape(len(group), len(stiffness))
        rows = bodies[used], root[:, None, None] * jacobian[:, used], root * turned[:, used]
        yield Purpose.JOINT_SPRINGS, rows
    if group.tethers is not None:
        yield Purpose.TETHERS, _tethers(group, start, middle)


def _tethers(group: Group, start: Configuration, middle: Configuration) -> _Stiffness:
    """Across a tether the stiffness is its tautness at the start, as the midpoint's is noise."""
    assert group.tethers is not None
    before, after = stretching.measure(group, start), stretching.measure(group, middle)
    stiffness = group.tethers.stiffness
    roots = stretching.stiffness_roots(stiffness, after.spans, before.tautness)
    # A tether that swings round gains no length, unless it is all tautness, and so linear.
    lengths = np.linalg.norm([before.spans, after.spans], axis=-1, keepdims=True)
    along = after.spans / np.maximum(lengths[1], 1e-300)
    swing = lengths[0] - np.sum(along * before.spans, axis=-1, keepdims=True)
    slack = 1.0 - np.clip(before.tautness / stiffness, 0.0, 1.0)
    # The rows measure the first point against the second, so they gain what the span loses.
    lost = before.spans - after.spans + slack[..., None] * swing * along
    gains = np.einsum("ctij,ctj->cti", roots, lost).reshape(len(group), 3 * len(stiffness))
    return *stretching.rows_of(group, after, roots), gains
