"""A run whose error can be measured, and the random choices that make one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from hpcartic.arrays import Floats
from validation.study import Table

DRAG, SPIN_DRAG = 6 * np.pi, 8 * np.pi  # of a bead of radius 1, at viscosity 1
BEAD = {"type": "rigid", "shape": "bead"}


@dataclass(frozen=True)
class Trial:
    """A case of one population, and what its error is measured on.

    Attributes:
        case: With its scheme, step and steps.
        observe: Takes the poses in time, (times, copies, bodies, 7). Without noise it gives the
            coordinates of the motion, (times, ...); with noise, samples (times, copies).
        exact: With noise, the samples' exact mean.
        reference: Without noise, the scheme of the reference run.
    """

    case: Table
    observe: Callable[[Floats], Floats]
    exact: float | None = None
    reference: str = "midpoint"


@dataclass(frozen=True)
class Draw:
    """One member of a family.

    Attributes:
        coarseness: Where its step lies in the family's range, from 0 to 1.
    """

    random: np.random.Generator
    scheme: str
    coarseness: float

    def between(self, low: float, high: float) -> float:
        """Draw a parameter, uniformly in its logarithm."""
        return float(low * (high / low) ** self.random.random())

    def within(self, fine: float, coarse: float) -> float:
        """Give this member's value of whatever sets the family's error."""
        return float(fine * (coarse / fine) ** self.coarseness)

    def case(self, step: float, duration: float, population: Table, **tables: Table) -> Table:
        """Make a case of 8 to 300 steps, as near to a duration as that allows."""
        steps = int(np.clip(round(duration / step), 8, 300))
        time = {"scheme": self.scheme, "step": step, "steps": steps, **tables.get("time", {})}
        fluid = {"blob_radius": 1, **tables.get("fluid", {})}
        return {**tables, "fluid": fluid, "time": time, "population": [population]}


def placed(model: Table, poses: Floats, **keys: float) -> Table:
    """Make a population with its bodies at poses or positions, (..., 7 or 3)."""
    rows = np.reshape(poses, (-1, np.shape(poses)[-1]))
    return {"model": model, "place": {"type": "poses", "bodies": rows}, **keys}


def beads(count: int, **keys: list[Table]) -> Table:
    """Make a model of beads in a row along x, 5 radii apart."""
    bodies = [{"shape": "bead", "position": [5 * n, 0, 0]} for n in range(count)]
    return {"type": "custom", "body": bodies, **keys}


def pointing(positions: Floats, directions: Floats) -> Floats:
    """Give poses whose x axes lie along unit vectors."""
    x, y, z = np.moveaxis(directions, -1, 0)
    quaternions = np.stack([1 + x, 0 * x, -z, y], axis=-1) / np.sqrt(2 + 2 * x)[..., None]
    return np.concatenate([positions, quaternions], axis=-1)


def positions(poses: Floats) -> Floats:
    """Give the bodies' tracking points."""
    return poses[..., :3]


def axes(poses: Floats) -> Floats:
    """Give the bodies' own x axes."""
    turns = Rotation.from_quat(poses[..., [4, 5, 6, 3]].reshape(-1, 4))
    return np.reshape(turns.apply([1, 0, 0]), (*poses.shape[:-1], 3))


def end_to_end(poses: Floats) -> Floats:
    """Give the vector from each copy's first body to its last."""
    return poses[..., -1, :3] - poses[..., 0, :3]
