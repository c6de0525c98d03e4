"""Loads that the case states outright: weight, slip, and forces and torques on bodies."""

from collections.abc import Sequence

import numpy as np

from hpcartic.forces.stiffness import MILD
from hpcartic.forces.terms import Terms
from hpcartic.keys.expressions.functions import TimeTable
from hpcartic.model.assembly import Assembly
from hpcartic.model.configuration import Configuration, Group
from hpcartic.model.population import Population
from hpcartic.model.rotations import rotate


class AppliedLoads:
    """The populations' weight and constant loads, and their templates' loads and slip."""

    def __init__(self, populations: Sequence[Population]) -> None:
        self._templates = [_TemplateLoads(each.assembly) for each in populations]

    def __call__(self, configuration: Configuration, terms: Terms) -> None:
        for group, template in zip(configuration.layout.groups, self._templates, strict=True):
            if group.population.weight:
                group.blobs(terms.blob_forces)[..., 2] -= group.population.weight
            if group.population.loads is not None:
                group.bodies(terms.body_loads)[...] += group.population.loads[group.copies]
            template.add(group, configuration, terms)


class _TemplateLoads:
    def __init__(self, assembly: Assembly) -> None:
        self._bodies = np.array([load.body for load in assembly.loads], np.int64)
        self._frames = np.array([load.frame for load in assembly.loads], np.int64)
        self._table = TimeTable([(*load.force, *load.torque) for load in assembly.loads], 6)
        self._is_elastic = bool(assembly.springs or assembly.tethers)
        self._slip = np.concatenate(
            [np.zeros((len(s.blobs), 3)) if s.slip is None else s.slip for s in assembly.shapes]
        )
        self._has_slip = bool(self._slip.any())

    def add(self, group: Group, configuration: Configuration, terms: Terms) -> None:
        if len(self._bodies):
            frames = group.mounting.extend(group.bodies(configuration.poses))[:, self._frames]
            values = self._table.values(configuration.time).reshape(-1, 2, 3)
            turned = rotate(frames[:, :, None, 3:], values).reshape(len(group), len(values), 6)
            np.add.at(
                group.bodies(terms.body_loads).swapaxes(0, 1), self._bodies, turned.swapaxes(0, 1)
            )
            if (offers := terms.linearisation) is not None and self._is_elastic:
                # A follower force f changes by -f x turn, which is the gradient of no energy.
                largest = np.abs(values[self._frames >= 0, 0]).max(initial=0.0)
                radius = configuration.layout.fluid.blob_radius
                offers.is_circulatory |= bool(offers.gives(radius) * largest / radius > MILD)
        if self._has_slip:
            turns = group.bodies(configuration.rotations)[:, group.assembly.blob_bodies]
            group.blobs(terms.slip)[...] += np.einsum("cbij,bj->cbi", turns, self._slip)
