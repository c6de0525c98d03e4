"""How the surfaces of spheres move against the background flow, as the amplitudes of `modes.py`."""

from collections.abc import Sequence

import numpy as np

from hpcartic.arrays import Floats, Indices
from hpcartic.errors import InputError
from hpcartic.forces.lubrication import modes
from hpcartic.forces.lubrication.blob_model import Sphere
from hpcartic.forces.lubrication.spheres import Spheres
from hpcartic.model.moments import deviatoric, moments
from hpcartic.model.rotations import cross

_STRAY_SLIP = 1e-4  # the share of a slip that may be no strain


class SurfaceMotion:
    """Spins and strains are speeds, at each sphere's own radius. Making it is collective.

    Args:
        slip: As `Terms.slip`.

    Attributes:
        at_rest: (spheres, 11), the amplitudes of bodies that stand still.
        is_strained: Whether the flow has a gradient, or any sphere on any rank a strain.
    """

    def __init__(self, spheres: Spheres, kinds: Sequence[Sphere], slip: Floats) -> None:
        self.spheres, time, layout = spheres, spheres.configuration.time, spheres.layout
        self.at_rest = np.empty((len(spheres), modes.COUNT))
        self.at_rest[:, :6] = -layout.fluid.flow.at(spheres.centres, time)
        gradient = layout.fluid.flow.coefficients(time)[1]
        self.at_rest[:, 6:] = -np.tensordot(modes.STRAINS, gradient)
        with layout.comm.together():
            for number, kind in enumerate(kinds if slip.any() else ()):
                own = np.flatnonzero(spheres.kinds == number)
                self.at_rest[own, 6:] += self._strains_of_slip(own, kind, slip)
        self.at_rest[:, 3:] *= spheres.radii[:, None]
        self.is_strained = layout.comm.any(bool(gradient.any() or self.at_rest[:, 6:].any()))

    def at(self, velocities: Floats) -> Floats:
        """Give the amplitudes, (spheres, 11), when all bodies have these velocities."""
        spheres, amplitudes = self.spheres, self.at_rest.copy()
        shifts, spins = np.hsplit(velocities[spheres.bodies], 2)
        amplitudes[:, :3] += shifts + cross(spins, spheres.arms)
        amplitudes[:, 3:6] += spheres.radii[:, None] * spins
        return amplitudes

    def stresslets(self, own: Indices, loads: Floats) -> Floats:
        """Give those of the modes' loads on the fluid, (entries, 11), about the tracking points."""
        strained = np.tensordot(loads[:, 6:] * self.spheres.radii[own, None], modes.STRAINS, 1)
        return -strained - deviatoric(moments(loads[:, :3], self.spheres.arms[own]))

    def _strains_of_slip(self, own: Indices, kind: Sphere, slip: Floats) -> Floats:
        """Fit the one kind of slip whose drag in a gap is known, and refuse any other."""
        spheres = self.spheres
        blobs = spheres.blobs(own, len(kind.arms))
        arms = spheres.configuration.blob_offsets[blobs] - spheres.arms[own, None]
        fields = modes.velocities(arms)[:, modes.RIGID :].reshape(len(own), 5, kind.arms.size)
        slips = slip[blobs].reshape(len(own), 1, kind.arms.size)
        strains = slips @ np.linalg.pinv(fields)
        stray = np.linalg.norm(slips - strains @ fields, axis=(1, 2))
        if np.any(stray > _STRAY_SLIP * np.linalg.norm(slips, axis=(1, 2))):
            raise InputError(
                "interactions.lubrication: a sphere has a slip, as a squirmer does, whose drag in "
                "a narrow gap is not modelled; remove the slip or the lubrication"
            )
        return strains[:, 0]


def on_bodies(rows: Floats, radii: Floats, arms: Floats) -> Floats:
    """Make rows (entries, rows, 6) over the rigid modes into rows over velocities and spins."""
    result = rows.copy()
    result[..., 3:] *= radii[:, None, None]
    if arms.any():
        result[..., 3:] += np.cross(arms[:, None], rows[..., :3])
    return result
