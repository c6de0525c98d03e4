"""The drag that stops a row of blobs without torques from spinning freely about its line.

Only legacy inputs and bodies that decline torques have such rows. Each blob then counts as a lone
sphere, with the drag 8 pi eta a^3 on its spin relative to the background flow's.
"""

from collections.abc import Sequence

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.base.random import Purpose
from hpcartic.forces.terms import Drag, Terms
from hpcartic.model.assembly import Shape
from hpcartic.model.configuration import Configuration
from hpcartic.model.fluid import Fluid
from hpcartic.model.population import Population

# Blobs whose RMS distance from an axis is below this, in blob radii, lie on that axis.
_COLLINEAR = 1e-3


class AxialDrag:
    """A `Force`, which is false if no body needs it."""

    def __init__(self, populations: Sequence[Population], fluid: Fluid) -> None:
        shapes = {shape for each in populations for shape in each.assembly.shapes}
        roots = {shape: _root_of_drag(shape, fluid) for shape in shapes}
        self._roots = [np.array([roots[s] for s in each.assembly.shapes]) for each in populations]

    def __bool__(self) -> bool:
        return any(roots.any() for roots in self._roots)

    def __call__(self, configuration: Configuration, terms: Terms) -> None:
        layout = configuration.layout
        roots = layout.repeat(self._roots)
        bodies = np.flatnonzero(roots.any(axis=(1, 2)))
        jacobian = np.zeros((len(bodies), 3, 6))
        jacobian[..., 3:] = roots[bodies] @ configuration.rotations[bodies].transpose(0, 2, 1)
        ambient = layout.fluid.flow.at(np.zeros((1, 3)), configuration.time)[0]
        noise = Purpose.AXIAL_DRAG, layout.body_ids[bodies]
        terms.drags.append(Drag(bodies, jacobian, jacobian @ ambient, noise=noise))


def _root_of_drag(shape: Shape, fluid: Fluid) -> Floats:
    """Give rows (3, 3), in the body frame, along the rotations that move none of its blobs."""
    if shape.torque_share:
        return np.zeros((3, 3))
    radii = shape.radii_or(fluid.blob_radius)
    arms = (shape.blobs - shape.blobs.mean(axis=0)) / radii.min()
    moments = arms.T @ arms / len(arms)
    inertias, axes = np.linalg.eigh(np.trace(moments) * np.eye(3) - moments)
    drag = 8 * np.pi * fluid.viscosity * np.sum(radii**3)
    return np.sqrt(drag) * (axes * (inertias < _COLLINEAR**2)).T
