"""Stiff repulsions, between blobs and from the wall, by Newton's method on their gaps.

An exponential is far from linear over a step that is many of its ranges long. So each contact is
linearised not about its predicted gap, but about the gap at which the law would balance a body that
gives way as a lone sphere does. After a solve the same argument gives better gaps. The geometry
stays that of the prediction, so the mobility engine is set up only once.
"""

import math
from dataclasses import replace

import numpy as np

from hpcartic.arrays import Floats, sum_rows
from hpcartic.errors import StepTooLong
from hpcartic.forces.stiffness import ContactLaw
from hpcartic.forces.terms import Drag, Partners, Terms
from hpcartic.model.contacts import Contacts, Paths, approach, dot, wrenches
from hpcartic.model.rotations import cross
from hpcartic.solver.solution import Solution
from hpcartic.solver.system import System
from hpcartic.stepping.implicit.prediction import Prediction
from hpcartic.stepping.step import Step

# A contact that would undo less than this share of a change in its gap within a step is explicit.
_MILD = 0.02
_SETTLED = 0.05  # ranges, between the gap that a solve gave and the one that the law asks for
_MOST_SOLVES = 10


def solve_with_repulsions(
    step: Step, prediction: Prediction, terms: Terms, offered: list[ContactLaw]
) -> Solution:
    """Solve at the predicted end, where `terms` has the repulsions as they are there."""
    layout, end = prediction.end.layout, prediction.end
    laws = [law for law in offered if _stiff_gaps(law, prediction) > 0]
    margin, velocities = layout.least_radius, prediction.neutral
    contacts = [_Linearised(law, prediction, velocities, margin) for law in laws]
    for _ in range(_MOST_SOLVES):
        trial = replace(terms, blob_forces=terms.blob_forces.copy(), drags=list(terms.drags))
        for each in contacts:
            each.add_to(trial)
        system = System(step.dynamics.solver, end, trial)
        solution = step.solve_system(system, system.rhs)
        if not laws:
            return solution
        velocities = solution.velocities
        settled = [each.settle(velocities) for each in contacts]
        farthest = np.linalg.norm(_deviations(prediction, velocities), axis=1).max(initial=0.0)
        if (needed := 2 * float(layout.comm.max(farthest))) > margin:
            margin = 1.5 * needed  # other blobs may have met, which no list holds
            contacts = [_Linearised(law, prediction, velocities, margin) for law in laws]
            settled += [not each.is_stiff() for each in contacts]
        if not layout.comm.any(not all(settled)):
            return solution
    raise StepTooLong("the repulsions do not settle. Shorten time.step, or lengthen their range")


def _stiff_gaps(law: ContactLaw, prediction: Prediction) -> float:
    """Give the gap below which a law is stiff for two lone blobs; 0 if it never is."""
    layout = prediction.end.layout
    give = 2 * prediction.reach / (6 * np.pi * layout.fluid.viscosity * layout.least_radius)
    return law.range * math.log(max(give * law.strength / law.range**2 / _MILD, 1.0))


def _deviations(prediction: Prediction, velocities: Floats) -> Floats:
    """Give how far each blob would end from where it was predicted, (blobs, 3)."""
    end = prediction.end
    own = prediction.deviations(velocities)[end.layout.blobs.bodies]
    return own[:, :3] + cross(own[:, 3:], end.blob_offsets)


class _Linearised:
    """One law's linear model at the contacts where it may be stiff. Every method is collective.

    Args:
        velocities: The best guess of the solution so far.
        margin: How much nearer than predicted they may come.
    """

    def __init__(
        self, law: ContactLaw, prediction: Prediction, velocities: Floats, margin: float
    ) -> None:
        self._law, self._prediction = law, prediction
        layout, within = prediction.end.layout, _stiff_gaps(law, prediction) + margin
        paths = Paths.of_blobs(prediction.start, prediction.end, law.radii(layout))
        if law.exclusion is not None:
            contacts = Contacts(paths, paths.pairs(within, law.exclusion, paths.radii))
            distances, directions = contacts.last, contacts.normals
        else:
            gaps = -np.inf if layout.fluid.in_plane else within
            near = {surface: paths.near(surface, gaps) for surface in layout.domain.repelling}
            contacts = Contacts(paths, None, list(near.values()))
            # With a period in z, a blob that is predicted past the plane is pushed onwards there.
            ends = [(surface, paths.ends[balls]) for surface, (balls, *_) in near.items()]
            distances = np.concatenate([surface.distances(points) for surface, points in ends])
            directions = np.concatenate([surface.normals(points) for surface, points in ends])
        kept = [1.0, 1.0, not layout.fluid.in_plane]
        self._contacts, self._normals = contacts, contacts.normals * kept
        self._explicit = law.force(distances - contacts.touching)[:, None] * directions * kept
        self._predicted = contacts.last - contacts.touching
        self._rows = wrenches(self._normals, contacts.arms)
        self._partners = -wrenches(self._normals, contacts.at_others(paths.arms))
        gives = prediction.reach / (6 * np.pi * layout.fluid.viscosity * layout.scales[:, 3])
        self._gives = gives[contacts.bodies] + self._at_partners(gives)
        self._neutral_rates = self._rates(prediction.neutral)
        self._linearise(self._gaps_after(velocities), law.force(contacts.first - contacts.touching))

    def add_to(self, terms: Terms) -> None:
        """Replace the forces at the predicted gaps by their linear model."""
        contacts = self._contacts
        pushes = self._forces_at(self._predicted)[:, None] * self._normals - self._explicit
        terms.blob_forces[...] += sum_rows(pushes, contacts.own, len(terms.blob_forces))
        if not self.is_stiff():
            return
        stiff = np.flatnonzero(self._stiffness)
        roots = np.sqrt(self._prediction.reach * self._stiffness[stiff, None])
        partners = None
        if contacts.pairs is not None:
            rows = (roots * self._partners[stiff])[:, None]
            partners = Partners(rows, lambda velocities: self._at_partners(velocities)[stiff])
        rows, rates = (roots * self._rows[stiff])[:, None], roots * self._neutral_rates[stiff, None]
        terms.drags.append(Drag(contacts.bodies[stiff], rows, rates, partners, is_viscous=False))

    def is_stiff(self) -> bool:
        """Tell whether any contact, on any rank, has a stiffness."""
        return self._prediction.end.layout.comm.any(bool(self._stiffness.any()))

    def settle(self, velocities: Floats) -> bool:
        """Linearise anew after a solve, and tell whether this rank's model had been good enough."""
        gaps = self._gaps_after(velocities)
        self._refuse_leaps(velocities, gaps)
        self._linearise(gaps, self._forces_at(gaps))
        return bool(np.all(np.abs(self._gaps - gaps) <= _SETTLED * self._law.range))

    def _linearise(self, gaps: Floats, forces: Floats) -> None:
        """Find the gaps g = gaps + gives * (F(g) - forces), and the law's tangent there."""
        from scipy.special import wrightomega

        law = self._law
        free, most = gaps - self._gives * forces, self._gives * law.strength / law.range
        opened = free + law.range * wrightomega(np.log(most / law.range) - free / law.range).real
        self._gaps = np.where(opened > 0, opened, free + most)  # overlapping, the force is constant
        self._forces = law.force(self._gaps)
        self._stiffness = np.where(opened > 0, self._forces / law.range, 0.0)
        self._stiffness[self._gives * self._stiffness < 0.1 * _MILD] = 0.0

    def _forces_at(self, gaps: Floats) -> Floats:
        return self._forces - self._stiffness * (gaps - self._gaps)

    def _gaps_after(self, velocities: Floats) -> Floats:
        changes = self._rates(velocities) - self._neutral_rates
        return self._predicted + self._prediction.reach * changes

    def _rates(self, velocities: Floats) -> Floats:
        own = dot(self._rows, velocities[self._contacts.bodies])
        return own + dot(self._partners, self._at_partners(velocities))

    def _at_partners(self, per_body: Floats) -> Floats:
        return self._contacts.at_others(per_body[self._contacts.paths.bodies])

    def _refuse_leaps(self, velocities: Floats, gaps: Floats) -> None:
        """Refuse blobs that meet and move so far that the line between them is not as predicted."""
        contacts, comm = self._contacts, self._prediction.end.layout.comm
        if contacts.pairs is None:
            return
        shifts = _deviations(self._prediction, velocities)
        moves = contacts.changes + shifts[contacts.own] - contacts.at_others(shifts)
        nearest = np.linalg.norm(approach(contacts.separations, moves), axis=1)
        meet = (nearest < contacts.touching) | (self._stiffness > 0) | (gaps < 0)
        if comm.any(bool(np.any(meet & (dot(moves, moves) > (0.5 * contacts.touching) ** 2)))):
            raise StepTooLong("blobs that touch move past each other. Shorten time.step")
