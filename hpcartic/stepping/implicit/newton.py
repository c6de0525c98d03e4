"""Stiff central forces, by Newton's method on their distances.

Such a law is far from linear over a step that is many of its ranges long. So each contact is
linearised not about its predicted distance, but about that at which the law would balance a body
that gives way as a lone sphere does. After a solve the same argument gives better distances. The
configuration stays that of the prediction, so the mobility engine is set up only once.

Without noise the force is that at the step's end, along the predicted normal. With noise it is the
`DiscreteGradient`, along the mean of the separations at the start and at the latest end.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hpcartic.arrays import Floats, sum_rows
from hpcartic.base.random import Purpose
from hpcartic.errors import StepTooLong
from hpcartic.forces.laws import DiscreteGradient, Law
from hpcartic.forces.stiffness import MILD, Central, Linearisation
from hpcartic.forces.terms import Drag, Partners, Terms
from hpcartic.model.contacts import dot, lengths_and_directions, wrenches
from hpcartic.model.rotations import cross
from hpcartic.solver.solution import Solution
from hpcartic.stepping.implicit.prediction import Prediction

_MOST_SOLVES = 10
_STRONG = 4.0  # relaxation times in a step, beyond which GMRES gains from a near field
_THERMAL_SHARE = 0.1  # of a contact's thermal move, by which its distance may be off
# The trapezoidal rule rings when a step is many relaxation times long. Stiffness beyond this many
# gets a friction h k / 2, with its own noise. That keeps the variance, and tends to backward Euler.
_RINGING = 8.0


def settle(
    prediction: Prediction,
    terms: Terms,
    offers: Linearisation,
    solve: Callable[[Terms], Solution],
    guess: Floats,
) -> Solution:
    """Solve with the terms and the central forces on offer, from guessed velocities. Collective."""
    if not offers.central:
        return solve(terms)
    layout = prediction.end.layout

    def farthest(velocities: Floats) -> float:
        shifts = _at_arms(prediction.deviations(velocities)[layout.blobs.bodies], arms)
        return float(layout.comm.max(np.linalg.norm(shifts, axis=1).max(initial=0.0)))

    def linearised(velocities: Floats) -> list[_Linearised]:
        return [
            _Linearised(listing(margin), place, prediction, offers, velocities)
            for place, listing in enumerate(offers.central)
        ]

    arms, margin = prediction.end.blob_offsets, layout.least_radius
    if offers.is_thermal:
        margin = max(margin, 3 * farthest(guess))
    contacts = linearised(guess)
    for _ in range(_MOST_SOLVES):
        trial = replace(terms, body_loads=terms.body_loads.copy(), drags=list(terms.drags))
        for each in contacts:
            each.add_to(trial)
        solution = solve(trial)
        settled = [each.settle(solution.velocities) for each in contacts]
        if (needed := 2 * farthest(solution.velocities)) > margin:
            margin = 1.5 * needed  # others may have met, which no list holds
            contacts = linearised(solution.velocities)
            for each in contacts:
                each.refuse_leaps(solution.velocities)
            settled += [not each.is_stiff for each in contacts]
        if not layout.comm.any(not all(settled)):
            return solution
    raise StepTooLong(
        "the repulsions, potentials or bonds do not settle. Shorten time.step, or soften them"
    )


class _Linearised:
    """One law's model f = f* - K (s - s*), in the final separations s. All is collective.

    K is the law's stiffness along the normal and its tension over the distance across it.

    Args:
        place: That of its offer among those of the step.
        velocities: The best guess of the solution so far.
    """

    def __init__(
        self,
        central: Central,
        place: int,
        prediction: Prediction,
        offers: Linearisation,
        velocities: Floats,
    ) -> None:
        self._central, self._prediction = central, prediction
        self._contacts = contacts = central.contacts
        layout, paths = prediction.end.layout, contacts.paths
        self._kept = np.array([1.0, 1.0, not layout.fluid.in_plane])
        gives = np.asarray(offers.gives(layout.scales[paths.bodies, 3])) * (
            prediction.reach / offers.reach
        )
        self._gives = gives[contacts.own] + contacts.at_others(gives)
        self._partner_arms = contacts.at_others(paths.arms)
        self._neutral = self._rates(prediction.neutral)
        self._normals, self._aims, self._starts = contacts.normals, contacts.last, contacts.first
        self._law: Law = central.law
        self._friction = np.zeros((2, len(contacts)))
        self._white: Floats | None = None
        forces, stiffness = central.law.tangent(contacts.first)
        if prediction.noise is None:
            self._predicted = contacts.separations + contacts.changes
        else:  # arms are taken halfway, so the move from the start is linear to second order
            self._predicted = contacts.separations + prediction.reach * self._neutral
            tangent = np.array([stiffness, self._across(forces, contacts.first)])
            self._add_friction(tangent * (offers.reach / prediction.reach), place)
            forces = np.zeros_like(forces)
        self._linearise(self._ends(velocities), forces[:, None] * self._normals)

    @property
    def is_stiff(self) -> bool:
        """Whether any contact of this rank has a stiffness."""
        return bool(self._stiffness.any())

    def add_to(self, terms: Terms) -> None:
        """Put the model in the place of the forces that the terms hold."""
        contacts, prediction, normals = self._contacts, self._prediction, self._normals
        comm = prediction.end.layout.comm
        pushes = self._forces_at(self._predicted) - self._central.applied
        if self._white is not None:
            pushes += _times(np.sqrt(self._friction), normals, self._white)
            pushes -= _times(self._friction / 2, normals, self._predicted - contacts.separations)
        loads = wrenches(pushes * self._kept, contacts.arms)
        terms.body_loads[...] += sum_rows(loads, contacts.bodies, len(terms.body_loads))

        total = self._stiffness + self._friction / 2
        if not (stiffest := comm.max((self._gives * total).max(initial=0.0))):
            return
        is_strong = self._central.is_binding and bool(stiffest > _STRONG)
        stiff = np.flatnonzero(total.any(axis=0))
        along, across = np.sqrt(prediction.reach * total[:, stiff, None, None])
        row = normals[stiff, None]
        roots = along * row
        if across.any():
            roots = across * np.eye(3) + (along - across) * row * row.swapaxes(1, 2)
        roots = roots * self._kept

        def rows(arms: Floats) -> Floats:
            return np.concatenate([roots, cross(arms[stiff, None], roots)], axis=2)

        def at_partners(velocities: Floats) -> Floats:
            return contacts.at_others(velocities[contacts.paths.bodies])[stiff]

        partners = None
        if contacts.pairs is not None:
            partners = Partners(-rows(self._partner_arms), at_partners, is_strong=is_strong)
        rates = np.einsum("eri,ei->er", roots, self._neutral[stiff])
        drag = Drag(contacts.bodies[stiff], rows(contacts.arms), rates, partners, is_viscous=False)
        terms.drags.append(drag)

    def settle(self, velocities: Floats) -> bool:
        """Linearise anew after a solve, and tell whether this rank's model had been good enough."""
        contacts, layout, ends = self._contacts, self._prediction.end.layout, self._ends(velocities)
        self.refuse_leaps(velocities)
        has_values = np.ones(len(contacts), bool)
        if contacts.pairs is not None:
            has_values = np.isfinite(self._central.law.tangent(np.linalg.norm(ends, axis=1))[0])
        self._linearise(ends, self._forces_at(ends))
        gives = self._gives / (1 + self._gives * self._stiffness[0])
        allowed = self._law.tolerance(gives * np.abs(self._forces), self._starts)
        allowed += _THERMAL_SHARE * np.sqrt(layout.fluid.kT * gives)
        return bool(
            np.all(has_values & (np.abs(dot(self._normals, self._point - ends)) <= allowed))
        )

    def refuse_leaps(self, velocities: Floats) -> None:
        """Refuse pairs that meet and move so far that the line between them is not as modelled."""
        contacts = self._contacts
        if contacts.pairs is not None:
            moves = self._ends(velocities) - contacts.separations
            leaps = self._law.leaps(contacts, moves, self._gives, self._stiffness[0] > 0)
            if self._prediction.end.layout.comm.any(bool(leaps.any())):
                raise StepTooLong(
                    "blobs that touch move past each other, or out of a well. Shorten time.step"
                )

    def _linearise(self, ends: Floats, forces: Floats) -> None:
        """Find s*, f* and K, given that some forces (n, 3) have led to some separations."""
        contacts, potential = self._contacts, self._central.law
        self._point = self._predicted
        if self._prediction.noise is not None:
            offsets, self._point = None, ends
            if contacts.pairs is not None:
                self._aims, self._normals = lengths_and_directions(contacts.separations + ends)
                self._starts = dot(self._normals, contacts.separations)
                offsets = np.linalg.norm(cross(self._normals, contacts.separations), axis=1)
            self._law = DiscreteGradient(potential, self._starts, offsets)
        normals = self._normals
        distances, self._forces, along = self._law.balance(
            dot(normals, ends), dot(normals, forces), self._gives, self._starts
        )
        self._point = self._point + (distances - dot(normals, self._point))[:, None] * normals
        self._stiffness = np.array([along, self._across(self._forces, self._aims)])
        self._stiffness[self._gives * self._stiffness < 0.1 * MILD] = 0.0

    def _across(self, forces: Floats, lengths: Floats) -> Floats:
        """Give the tension over the length, which resists a pair's turning."""
        is_taut = (forces < 0) & (lengths > 0) & (self._contacts.pairs is not None)
        return np.divide(-forces, lengths, out=np.zeros_like(forces), where=is_taut)

    def _add_friction(self, stiffness: Floats, place: int) -> None:
        """Damp what would ring, and draw sqrt(kT) W, which is opposite for a pair's two entries."""
        contacts, noise, ids = self._contacts, self._prediction.noise, self._central.ids + 1
        assert noise is not None
        self._friction = np.fmax(stiffness - _RINGING / self._gives, 0.0)
        own, other = ids[contacts.own], contacts.at_others(ids.astype(float)).astype(np.int64)
        if len(damped := np.flatnonzero(self._friction.any(axis=0))):
            low, high = np.sort([own[damped], other[damped]], axis=0)
            white = noise.normal(Purpose.CENTRAL, (place << 56) + high * (high + 1) // 2 + low, 3)
            self._white = np.zeros((len(contacts), 3))
            self._white[damped] = np.sign(own - other)[damped, None] * white
            self._white *= np.sqrt(self._prediction.end.layout.fluid.kT)

    def _forces_at(self, ends: Floats) -> Floats:
        lost = _times(self._stiffness, self._normals, ends - self._point)
        return self._forces[:, None] * self._normals - lost

    def _ends(self, velocities: Floats) -> Floats:
        return self._predicted + self._prediction.reach * (self._rates(velocities) - self._neutral)

    def _rates(self, velocities: Floats) -> Floats:
        contacts, paths = self._contacts, self._contacts.paths
        own = _at_arms(velocities[paths.bodies], paths.arms) * self._kept
        return own[contacts.own] - contacts.at_others(own)


def _at_arms(motions: Floats, arms: Floats) -> Floats:
    return motions[:, :3] + cross(motions[:, 3:], arms)


def _times(values: Floats, normals: Floats, vectors: Floats) -> Floats:
    """Multiply vectors by the tensors that have values (2, n) along the normals and across them."""
    along, across = values[:, :, None]
    return across * vectors + (along - across) * dot(normals, vectors)[:, None] * normals
