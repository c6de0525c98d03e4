"""The stand-ins for the original's bodies. Each reads its pose from arrays that all of them share.

So moving them all costs no loop in Python, except over those that the user's code has touched.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.legacy.functions.limits import FIXED_ATTRIBUTES, NotOffered, Sealed, changing
from hpcartic.legacy.functions.quaternion import Quaternion
from hpcartic.model.population import Population

# Above so many blobs the original does not measure a body, and gives it this length.
_MOST_MEASURED, _LENGTH_OF_LARGER = 2000, 10.0


class Poses:
    """A pose for each body, which users' code may change in place or by assignment."""

    def __init__(self, poses: Floats) -> None:
        self.replace(poses)

    def replace(self, poses: Floats) -> None:
        """Take new poses, leaving the locations that have been handed out as they are."""
        self._poses = poses.copy()
        self.locations: dict[int, Any] = {}
        self.orientations: dict[int, Quaternion] = {}

    def overwrite(self, poses: Floats) -> None:
        """Write new poses into those locations too, as the original does at a step's end."""
        self._poses[...] = poses
        self.orientations = {}
        for index, location in self.locations.items():
            location[:] = poses[index, :3]

    def location(self, index: int) -> Any:
        """Give one body's tracking point."""
        return self.locations[index] if index in self.locations else self._poses[index, :3]

    def orientation(self, index: int) -> Quaternion:
        """Give one body's orientation."""
        if index not in self.orientations:
            self.orientations[index] = Quaternion(self._poses[index, 3:])
        return self.orientations[index]

    def collect(self) -> Floats:
        """Give all poses, (bodies, 7), with the user's changes."""
        poses = self._poses.copy()
        for index, location in self.locations.items():
            poses[index, :3] = location
        for index, orientation in self.orientations.items():
            poses[index, 3:] = orientation.entries
        return poses


class Scene:
    """What all bodies share.

    Attributes:
        current, new, old: The poses behind `location`, `location_new` and `location_old`.
        own_slip: The numbers of the bodies whose `function_slip` is the user's.
    """

    def __init__(self, poses: Floats) -> None:
        self.current, self.new, self.old = Poses(poses), Poses(poses), Poses(poses)
        self.own_slip: set[int] = set()


@dataclass(frozen=True, eq=False)
class Kind:
    """What the bodies in one place of a population's assemblies share.

    Attributes:
        measured: The blobs that `body_length` is of: those of the assembly's first body.
    """

    name: str
    blobs: Floats
    radii: Floats
    blob_radius: float
    is_obstacle: bool
    measured: Floats

    @cached_property
    def length(self) -> float:
        """The greatest distance across the blobs."""
        if len(self.blobs) > _MOST_MEASURED:
            return _LENGTH_OF_LARGER
        return _diameter(self.measured) + 2 * self.blob_radius


def kinds_of(population: Population, name: str, radius: float) -> list[Kind]:
    """Give one for each body of a population's assembly, with arrays that are read-only."""
    assembly = population.assembly
    is_obstacle = bool(assembly.drives) and all(None not in d.velocity for d in assembly.drives)
    blobs = [np.broadcast_to(shape.blobs, shape.blobs.shape) for shape in assembly.shapes]
    radii = [np.broadcast_to(s.radii_or(radius), len(s.blobs)) for s in assembly.shapes]
    return [
        Kind(name, each, sizes, radius, is_obstacle, blobs[0])
        for each, sizes in zip(blobs, radii, strict=True)
    ]


def _location(poses: str) -> property:
    def get(body: "Body") -> Any:
        return getattr(body._scene, poses).location(body._index)

    def put(body: "Body", location: Any) -> None:
        getattr(body._scene, poses).locations[body._index] = np.asarray(location, float).reshape(3)

    return property(get, put)


def _orientation(poses: str) -> property:
    def get(body: "Body") -> Any:
        return getattr(body._scene, poses).orientation(body._index)

    def put(body: "Body", orientation: Quaternion) -> None:
        if not isinstance(orientation, Quaternion):
            raise TypeError(f"an orientation is a Quaternion, not {type(orientation).__name__}")
        getattr(body._scene, poses).orientations[body._index] = orientation

    return property(get, put)


class Body(metaclass=Sealed):
    """One rigid body, as users' functions know it. They may keep attributes of their own on it."""

    location, orientation = _location("current"), _orientation("current")
    location_new, orientation_new = _location("new"), _orientation("new")
    location_old, orientation_old = _location("old"), _orientation("old")
    name = type = None
    prescribed_velocity = np.broadcast_to(0.0, 6)

    _scene: Scene
    _index: int
    _kind: Kind
    Nblobs: int
    blobs_offset: int
    reference_configuration: Floats
    function_slip: Callable[["Body"], Any]

    def __init__(self, scene: Scene, index: int, kind: Kind, first_blob: int) -> None:
        vars(self).update(
            _scene=scene,
            _index=index,
            _kind=kind,
            ID=kind.name,
            Nblobs=len(kind.blobs),
            blobs_offset=first_blob,
            reference_configuration=kind.blobs,
            blob_radius=kind.blob_radius,
            blobs_radius=kind.radii,
            prescribed_kinematics=kind.is_obstacle,
            function_slip=self.default_zero_blobs,
        )

    def __setattr__(self, name: str, value: Any) -> None:
        if name in FIXED_ATTRIBUTES:
            raise NotOffered(changing(name))
        if name == "function_slip":
            self._scene.own_slip.add(self._index)
        super().__setattr__(name, value)

    def __copy__(self) -> "Body":
        """Give a body that can be moved without moving this one."""
        twin = object.__new__(Body)
        vars(twin).update(vars(self), _scene=Scene(np.zeros((1, 7))), _index=0)
        for part in ("location", "orientation"):
            for when in ("", "_new", "_old"):
                setattr(twin, part + when, getattr(self, part + when))
        return twin

    @cached_property
    def blob_masses(self) -> Floats:
        """Ones, which the original does not read either."""
        return np.ones(self.Nblobs)

    @cached_property
    def body_length(self) -> float:
        """The greatest distance across its blobs."""
        return self._kind.length

    def calc_body_length(self) -> float:
        """Measure `body_length` again."""
        diameter = 2 * self._kind.blob_radius
        self.body_length = _diameter(self.reference_configuration) + diameter
        return self.body_length

    def get_r_vectors(self, location: Any = None, orientation: Quaternion | None = None) -> Floats:
        """Give its blobs' positions, (blobs, 3), in its own pose or another."""
        turn = (orientation or self.orientation).rotation_matrix()
        centre = self.location if location is None else location
        return self.reference_configuration @ turn.T + centre

    def calc_rot_matrix(self, location: Any = None, orientation: Any = None) -> Floats:
        """Give the matrix (3 blobs, 3) that takes its spin to its blobs' velocities."""
        arms = self.get_r_vectors(np.zeros(3), orientation)
        return np.cross(arms[:, None], np.eye(3)).reshape(-1, 3)

    def calc_J_matrix(self) -> Floats:
        """Give the matrix (3 blobs, 3) that takes its velocity to its blobs'."""
        return np.tile(np.eye(3), (self.Nblobs, 1))

    def calc_K_matrix(self, location: Any = None, orientation: Any = None) -> Floats:
        """Give both side by side."""
        return np.hstack([self.calc_J_matrix(), self.calc_rot_matrix(location, orientation)])

    def check_function(
        self, location: Any = None, orientation: Any = None, distance: float | None = None
    ) -> bool:
        """Tell whether no blob is lower than `distance`."""
        return bool(self.get_r_vectors(location, orientation)[:, 2].min() >= (distance or 0.0))

    def calc_slip(self) -> Any:
        """Call its `function_slip`."""
        return self.function_slip(self)

    def calc_prescribed_velocity(self) -> Floats:
        """Give an obstacle's velocity and spin, which are zero."""
        return self.prescribed_velocity

    def default_zero_blobs(self, *args: Any, **kwargs: Any) -> Floats:
        """Give a row of zeros for each blob."""
        return np.zeros((self.Nblobs, 3))


def _diameter(points: Floats) -> float:
    from scipy.spatial.distance import pdist  # which would cost every legacy input 25 MB

    return float(pdist(points).max(initial=0.0))
