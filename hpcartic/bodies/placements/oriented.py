"""What lattices and random placements share: how their copies are turned."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PlainValidator, TypeAdapter

from hpcartic.arrays import Floats
from hpcartic.base.lazy import AnyArray, from_spans
from hpcartic.base.messages import shown
from hpcartic.bodies.kinds import PlacementKeys
from hpcartic.errors import InputError
from hpcartic.keys.values import Flag, NonNegative, Quaternion, Whole
from hpcartic.model import rotations
from hpcartic.model.assembly import Assembly

_QUATERNION: TypeAdapter[Any] = TypeAdapter(Quaternion, config={"defer_build": True})
_COPIES_A_STATE = 4096


def _quaternion_or_random(value: Any) -> Any:
    if not isinstance(value, str):
        return _QUATERNION.validate_python(value)
    if value != "random":
        raise InputError(f"expected 'random' or a quaternion [s, px, py, pz], not {shown(value)}")
    return value


Orientation = Annotated[Quaternion | Literal["random"], PlainValidator(_quaternion_or_random)]


class OrientedPlacement(PlacementKeys):
    """A placement that chooses positions, and orients the copies as these keys say.

    Attributes:
        orientation: A quaternion, or "random" for uniform over all rotations.
        random_spin: Whether to turn each copy then about the laboratory's z axis, by any angle.
        tilt: The standard deviation of further turns about x and y.
        seed: The same seed gives the same start, in every release and on any number of ranks. Give
            each lattice its own, or their copies are turned alike.
    """

    orientation: Orientation = (1.0, 0.0, 0.0, 0.0)
    random_spin: Flag = False
    tilt: NonNegative = 0.0
    seed: Whole = 0

    def frames(self, positions: Floats, generator: np.random.Generator) -> Floats:
        """Add an orientation to each position."""
        return np.hstack([positions, self._orientations(len(positions), generator, generator)])

    def orientations_of(self, count: int) -> Callable[[int, int], Floats]:
        """Give a function that gives those of the copies from a first up to an end.

        They are what `frames` draws from the seed for all at once. A normal number takes an unknown
        number of draws, so the generator is run through once, and its state is noted on the way.
        """
        normals = np.random.default_rng(self.seed)
        is_uniform = self.orientation == "random"
        _skip(normals, 0 if is_uniform else count)  # the spins, of one draw each
        states = []
        for first in range(0, count, _COPIES_A_STATE):
            states.append(normals.bit_generator.state)
            normals.standard_normal((min(_COPIES_A_STATE, count - first), 4 if is_uniform else 3))

        def between(first: int, end: int) -> Floats:
            noted, spare = divmod(first, _COPIES_A_STATE)
            spins, tilts = np.random.default_rng(self.seed), np.random.default_rng(self.seed)
            _skip(spins, first - spare)
            tilts.bit_generator.state = states[noted]
            return self._orientations(spare + end - first, spins, tilts)[spare:]

        return between

    def _orientations(
        self, count: int, uniform: np.random.Generator, normal: np.random.Generator
    ) -> Floats:
        if self.orientation == "random":
            return random_orientations(count, normal)
        alike = np.tile(self.orientation, (count, 1))
        return perturbed(alike, self.tilt, self.random_spin, uniform, normal)


def copies_in(frames: AnyArray, assembly: Assembly) -> tuple[AnyArray, AnyArray]:
    """Give the poses and the anchors of copies that stand in some frames."""
    own = assembly.poses
    assert own is not None

    def between(first: int, end: int) -> Floats:
        return rotations.compose(frames[first:end][:, None], own)

    return from_spans((len(frames), *own.shape), float, between).or_whole(), frames


def random_orientations(count: int, generator: np.random.Generator) -> Floats:
    """Draw quaternions uniformly over all rotations."""
    quaternions = generator.standard_normal((count, 4))
    return quaternions / np.linalg.norm(quaternions, axis=1, keepdims=True)


def perturbed(
    orientations: Floats,
    tilt: float,
    spin: bool,
    generator: np.random.Generator,
    of_tilts: np.random.Generator | None = None,
) -> Floats:
    """Turn each orientation at random.

    Args:
        orientations: (copies, 4).
        tilt: The standard deviation of the turns about the laboratory's x and y axes.
        spin: Whether to turn first about its z axis, by any angle.
        generator: The source of randomness.
        of_tilts: That of the tilts, if it is another.
    """
    spins = generator.uniform(0, 2 * np.pi, (len(orientations), 1)) * (0, 0, spin)
    tilts = (of_tilts or generator).standard_normal((len(orientations), 3)) * (tilt, tilt, 0)
    spun = rotations.multiply(rotations.from_rotation_vectors(spins), orientations)
    return rotations.multiply(rotations.from_rotation_vectors(tilts), spun)


def _skip(generator: np.random.Generator, draws: int) -> None:
    assert isinstance(generator.bit_generator, np.random.PCG64)
    generator.bit_generator.advance(draws)
