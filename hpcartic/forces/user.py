"""Users' own body loads, blob forces and slip: vectorised functions of state and time."""

from collections.abc import Callable, Mapping, Sequence
from operator import index
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcartic.arrays import Floats, Indices
from hpcartic.base.random import Purpose, Stream
from hpcartic.errors import RunError, StepTooLong
from hpcartic.forces.terms import Terms
from hpcartic.forces.user_code import describe_failure, load_functions, name_of
from hpcartic.forces.user_keys import PythonFile, UserForce
from hpcartic.model.configuration import Configuration, Group
from hpcartic.parallel.communicator import Communicator


class State:
    """What a user's function is given: the copies of one population that this rank owns.

    Its arrays are read-only, and in the laboratory frame. Positions are not wrapped into a box.

    Attributes:
        time: The time, which may lie between two steps.
        population: The population's name.
    """

    def __init__(
        self,
        configuration: Configuration,
        group: Group,
        labels: tuple[int, int],
        all_poses: Mapping[str, Floats] | None,
    ) -> None:
        self.time = configuration.time
        self.population = group.population.name
        self._configuration, self._group = configuration, group
        (self._seed, self._branch), self._all_poses = labels, all_poses

    @property
    def copies(self) -> Indices:
        """(copies,), the number of each in its population."""
        return _read_only(self._group.copies)

    @property
    def poses(self) -> Floats:
        """(copies, bodies, 7): tracking point, then quaternion with its scalar first."""
        return _read_only(self._group.bodies(self._configuration.poses))

    @property
    def rotations(self) -> Floats:
        """(copies, bodies, 3, 3). Its columns are each body's own axes."""
        return _read_only(self._group.bodies(self._configuration.rotations))

    @property
    def blob_positions(self) -> Floats:
        """(copies, blobs, 3)."""
        return _read_only(self._group.blobs(self._configuration.blob_positions))

    @property
    def blob_bodies(self) -> Indices:
        """(blobs,), the body of each blob of a copy."""
        return _read_only(self._group.assembly.blob_bodies)

    @property
    def blob_radii(self) -> Floats:
        """(blobs,), the radius of each blob of a copy."""
        usual = self._configuration.layout.fluid.blob_radius
        return _read_only(self._group.assembly.radii_or(usual))

    @property
    def all_poses(self) -> Mapping[str, Floats]:
        """The poses of all copies, on whichever rank, by population."""
        if self._all_poses is None:
            raise AttributeError("state.all_poses needs all_poses = true in the force's table")
        return self._all_poses

    def uniform(self, draw: int, count: int | None = None) -> Floats:
        """Give each copy a random number in (0, 1), or `count` of them: (copies, count).

        They are a function of the force's seed, the copy and `draw` alone. So they are the same on
        any number of ranks, after a restart, and in every call with the same `draw`.
        """
        return self._random(Stream.uniform, Purpose.USER_UNIFORM, draw, count)

    def normal(self, draw: int, count: int | None = None) -> Floats:
        """Give standard normal numbers, as `uniform` does, and independent of those."""
        return self._random(Stream.normal, Purpose.USER_NORMAL, draw, count)

    def _random(
        self,
        law: Callable[[Stream, Indices, int], Floats],
        purpose: Purpose,
        draw: int,
        count: int | None,
    ) -> Floats:
        stream = Stream(self._seed, purpose, index(draw), self._branch)
        numbers = law(stream, self.copies, 1 if count is None else index(count))
        return numbers[:, 0] if count is None else numbers


class UserForces:
    """The problem's `forces`. Creating and calling this are collective."""

    def __init__(self, forces: Sequence[UserForce], comm: Communicator) -> None:
        self._comm = comm
        modules: dict[PythonFile, ModuleType] = {}
        with comm.together():
            self._forces = [
                (force, load_functions(force, n, modules)) for n, force in enumerate(forces)
            ]

    def __call__(self, configuration: Configuration, terms: Terms) -> None:
        needed = any(force.all_poses for force, _ in self._forces)
        all_poses = self._share_poses(configuration) if needed else None
        with self._comm.together():
            for place, (force, functions) in enumerate(self._forces):
                for number, group in enumerate(configuration.layout.groups):
                    if len(group) == 0 or force.population not in (None, group.population.name):
                        continue
                    labels = force.seed, place << 32 | number
                    shared = all_poses if force.all_poses else None
                    state = State(configuration, group, labels, shared)
                    for output, function in functions.items():
                        total = _total(output, group, terms)
                        total += _evaluate(function, state, force, total.shape)

    def _share_poses(self, configuration: Configuration) -> dict[str, Floats]:
        shared = {}
        for group in configuration.layout.groups:
            poses = np.zeros(group.population.poses.shape)
            poses[group.copies] = group.bodies(configuration.poses)
            shared[group.population.name] = _read_only(self._comm.sum(poses))
        return shared


def _total(output: str, group: Group, terms: Terms) -> Floats:
    if output == "body_loads":
        return group.bodies(terms.body_loads)
    return group.blobs(terms.blob_forces if output == "blob_forces" else terms.slip)


def _evaluate(
    function: Callable[..., Any], state: State, force: UserForce, shape: tuple[int, ...]
) -> Floats:
    when = f"for {state.population} at t = {state.time:.6g}"
    try:
        result = function(state, **force.parameters)
        values = np.asarray(result)
    except (Exception, SystemExit) as error:
        raise RunError(f"{describe_failure(error)} ({when})") from error

    # Broadcasting in general would mistake (copies, 6) for (bodies, 6) on a rank where they match.
    if values.dtype.kind not in "fiu" or values.shape not in (shape, shape[-1:]):
        items = "bodies" if shape[-1] == 6 else "blobs"
        found = "None" if result is None else f"{values.dtype} of shape {values.shape}"
        raise RunError(
            f"{name_of(function)} returned {found} {when}; expected real numbers of shape "
            f"(copies, {items}, {shape[-1]}), which is {shape} here, or one row for all"
        )
    if not (finite := np.isfinite(np.broadcast_to(values, shape))).all():
        copy = state.copies[np.argmin(finite.all(axis=(1, 2)))]
        raise StepTooLong(f"{name_of(function)} returned inf or nan {when}, in copy {copy}")
    return values


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    view = array.view()
    view.flags.writeable = False
    return view
