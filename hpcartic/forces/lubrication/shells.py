"""The correction that gives a lone shell of blobs the torque and the stresslet of a true sphere.

A shell that is calibrated for its drag has both a few percent off. By Faxen's laws they answer to
the flow about the sphere, and not to the background flow, so they are mended in the mobility:

    M += Phi S Phi^T.

The columns of Phi are the blobs' velocities in the rotations and strains of `modes.py`, and the
diagonal S is the true sphere's mobility in those modes less the shell's. Every load still goes
into the fluid, whereas a drag would pass a part of it to the laboratory.
"""

import numpy as np

from hpcartic._core import lubrication
from hpcartic.arrays import Floats, Indices
from hpcartic.forces.lubrication.blob_model import Sphere
from hpcartic.forces.lubrication.spheres import Catalogue
from hpcartic.model.configuration import Configuration


class ShellMobility:
    """A `MobilityTerm`, which is false if no sphere is a shell."""

    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._configuration: Configuration | None = None
        self._shells: list[tuple[Sphere, Indices, Floats]] = []

    def __bool__(self) -> bool:
        return any(kind.is_shell for kind in self._catalogue.kinds)

    def __call__(self, configuration: Configuration, forces: Floats) -> Floats:
        if configuration is not self._configuration:
            self._configuration, self._shells = configuration, self._find(configuration)
        velocities = np.zeros(forces.shape)
        for kind, firsts, arms in self._shells:
            unit = configuration.layout.fluid.viscosity * kind.radius**3
            of_spin, of_strain = kind.missing_mobility[[3, -1]] / unit
            lubrication.shell_flow(arms, firsts, of_spin, of_strain, forces, velocities)
        return velocities

    def _find(self, configuration: Configuration) -> list[tuple[Sphere, Indices, Floats]]:
        """Give each kind of shell with their first blobs, and all blobs' arms, (shells, n, 3)."""
        spheres, shells = self._catalogue.at(configuration), []
        for number, kind in enumerate(self._catalogue.kinds):
            own = np.flatnonzero(spheres.kinds == number)
            if kind.is_shell and len(own):
                blobs = spheres.blobs(own, len(kind.arms))
                arms = configuration.blob_offsets[blobs] - spheres.arms[own, None]
                shells.append((kind, blobs[:, 0].copy(), arms))
        return shells
