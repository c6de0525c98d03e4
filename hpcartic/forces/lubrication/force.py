"""Lubrication as a force (Durlofsky, Brady and Bossis, 1987; Sprinkle and others, 2020)."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from hpcartic.base.messages import located, warn
from hpcartic.errors import InputError
from hpcartic.forces.lubrication import fading
from hpcartic.forces.lubrication.keys import LubricationKeys
from hpcartic.forces.lubrication.motion import SurfaceMotion
from hpcartic.forces.lubrication.pair_table import PairTable
from hpcartic.forces.lubrication.pairs import SpherePairs
from hpcartic.forces.lubrication.shells import ShellMobility
from hpcartic.forces.lubrication.single import SingleSpheres
from hpcartic.forces.lubrication.spheres import Catalogue
from hpcartic.forces.terms import Terms
from hpcartic.model.configuration import Configuration
from hpcartic.model.fluid import Fluid
from hpcartic.model.population import Population


class Lubrication:
    """A `Force`, which is false if no body is a sphere. It reads the slip, so it must come last.

    Attributes:
        mobility_term: Its part of the matrix M, if it has any.
    """

    def __init__(
        self, keys: LubricationKeys, populations: Sequence[Population], fluid: Fluid
    ) -> None:
        with located("interactions.lubrication"):
            if fluid.in_plane:
                raise InputError("it does not combine with fluid.in_plane; remove one of them")
            self.keys, self.catalogue = keys, Catalogue(populations, fluid.blob_radius)
        if others := self.catalogue.others:
            warn(
                f"interactions.lubrication acts on spheres only, so the other bodies of "
                f"{', '.join(map(repr, others))} get none"
            )
        self.mobility_term = ShellMobility(self.catalogue) or None
        kinds = self.catalogue.kinds
        self._reaches = np.array([fading.reach(kind, keys) for kind in kinds])
        self._table = cache(lambda first, second: PairTable(kinds[first], kinds[second], keys))

    def __bool__(self) -> bool:
        return bool(self.catalogue.kinds)

    def __call__(self, configuration: Configuration, terms: Terms) -> None:
        spheres, kinds = self.catalogue.at(configuration), self.catalogue.kinds
        motion = SurfaceMotion(spheres, kinds, terms.slip)
        terms.drags.extend(SingleSpheres(motion, kinds, self.keys).drags())
        terms.drags.append(SpherePairs(motion, self._reaches, self._table).drag())
