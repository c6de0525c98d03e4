"""The blob mobility, as the solver and users see it."""

import math
import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcartic.arrays import Floats, scale_columns
from hpcartic.base.random import Purpose, Stream
from hpcartic.errors import InputError, InputWarning
from hpcartic.mobility import arguments
from hpcartic.mobility.engine import Engine, Geometry, Offer, PositiveSplit, Splitter, WhiteNoise
from hpcartic.mobility.lanczos import apply_root
from hpcartic.mobility.registry import suitable_offers
from hpcartic.model.domain import GreensFunction
from hpcartic.parallel.runtime import avoid_oversubscription, one_blas_thread

_WIDEST_RADII = 1e6
_MOST_LANCZOS_ITERATIONS = 1000
# BLAS starts no threads for so few, and holding them back would cost a good part of a product.
_MOST_BLOBS_OF_SERIAL_BLAS = 1000


class Mobility:
    """The Rotne-Prager-Yamakawa mobility M of spherical blobs: velocities from loads.

    Each rank passes its own blobs, perhaps none. The constructor and all methods are collective,
    and a bad argument on one rank raises `ValueError` on all.

    Args:
        blob_radius: The radius a of the blobs, unless `set_positions` gives each its own.
        viscosity: That of the fluid.
        wall: Whether z = 0 is a no-slip wall, with the fluid above. A blob with z < a is
            evaluated at z = a, with its rows and columns of M scaled by z / a.
        period: The box's sides; 0 means not periodic along that axis.
        tolerance: A bound on the relative error of a product, in the 2-norm.
        engine: "direct", "fmm", "ewald", or "auto" for whichever should be fastest.
        comm: An mpi4py communicator, or None for this process alone.
        device: With three periods, the OpenCL device for the Fourier transforms: "gpu", "opencl"
            for any, or a name or address that `hpcartic doctor` lists. None uses the CPU.
    """

    def __init__(
        self,
        blob_radius: float,
        viscosity: float = 1.0,
        wall: bool = False,
        period: Sequence[float] = (0, 0, 0),
        tolerance: float = 1e-6,
        engine: str = "auto",
        comm: Any = None,
        *,
        device: str | None = None,
    ) -> None:
        self._comm = arguments.communicator(comm)
        with self._comm.together():
            self._radius = arguments.positive("blob_radius", blob_radius)
            self._viscosity = arguments.positive("viscosity", viscosity)
            self._tolerance = arguments.positive("tolerance", tolerance, below=1)
            self._green = GreensFunction(arguments.flag("wall", wall), arguments.periods(period))
            self._length, self._geometry = self._in_engine_units(self._radius, self._radius)
            self._offers = suitable_offers(engine, self._geometry, self._tolerance)
            self._options: dict[str, Any] = {"device": arguments.device(device, self._offers)}
        avoid_oversubscription(self._comm)
        self._engines: dict[str, Engine] = {}
        self._placed: set[str] = set()
        self._positions: Floats | None = None
        self._radii: Floats | None = None
        self._total = 0
        self._splitters: dict[tuple[float, int], Splitter] = {}
        self._settle_for_what_is_reachable()
        if self._offers[0].options:
            self._create(self._offers[0])  # only the engine can check them

    @property
    def engine(self) -> str:
        """The engine's name. Under "auto" it depends on the number of blobs in `set_positions`.

        Flows, and products with a looser tolerance, may then go to another engine.
        """
        return self._cheapest().name

    def set_positions(self, positions: ArrayLike, radii: ArrayLike | None = None) -> None:
        """Place this rank's blobs, (n, 3). With periods, they need not be wrapped.

        Args:
            radii: (n,), each blob's own. By default they are all `blob_radius`.
        """
        with self._comm.together():
            points = arguments.points("positions", positions, self._green)
            sizes = None if radii is None else arguments.radii(radii, len(points))
        self._set_radii(sizes, len(points))
        lift = self._geometry.blob_radius if self._radii is None else self._radii
        self._positions, self._damping = self._lift(points / self._length, lift)
        self._placed.clear()
        self._prepare(self._cheapest())

    def apply(self, loads: ArrayLike, tolerance: float | None = None) -> Floats:
        """Map forces (n, 3) to velocities, or forces and torques (n, 6) to velocities and spins.

        Args:
            tolerance: A looser bound for this product alone, which may make it cheaper.
        """
        with self._without_blas_threads():
            return self._apply(loads, tolerance, math.inf)

    def _apply(self, loads: ArrayLike, tolerance: float | None, norm: float) -> Floats:
        summary = np.zeros(4)
        with self._comm.together(summary):
            checked = self._check_loads(loads)
            looser = 0.0 if tolerance is None else arguments.positive("tolerance", tolerance, 1)
            scaled, summary[:] = self._summarise(checked, looser)
        scaled, force, looser = self._agree(scaled, summary)
        if force == 0:
            return np.zeros_like(scaled)
        offer = self._cheapest_for(looser, torques=scaled.shape[1] == 6)
        hints = {"norm": norm * self._length * self._viscosity / force} if offer.takes_norm else {}
        velocities = self._prepare(offer).apply(scaled, max(looser, self._tolerance), **hints)
        return self._to_user_units(velocities, force, self._damping)

    def sqrt(self, noise: ArrayLike, seed: int | None = None) -> Floats:
        """Multiply by a square root of M, so that white noise gives motion of covariance M.

        For noise (n, 3) it is the symmetric root. For noise (n, 6) it gives velocities and spins.

        Args:
            seed: Lets the Ewald engine draw the long-range part in Fourier space, which is faster
                in a large box. Each draw then needs a seed of its own, the same on all ranks.
                Blobs with radii of their own have no use for it.
        """
        with self._comm.together():
            checked = arguments.rows("noise", noise, (3, 6), len(self._placed_positions()))
            number = 0 if seed is None else arguments.seed(seed)
        count, width = checked.shape
        torques, forces_alone = self._comm.max([int(width == 6), int(width == 3 and count > 0)])
        if torques and forces_alone:
            raise InputError("noise must have the same number of columns on all ranks")
        width = 6 if torques else 3  # also on a rank with no blobs
        radii = self._radius if self._radii is None else self._radii[:, None] * self._length
        units = np.where(np.arange(width) < 3, 1.0, 1 / radii)  # of spins, against velocities
        waves = Stream(int(self._comm.max(number)), Purpose.THERMAL_WAVES, 0).normal
        with self._without_blas_threads():
            split = None if seed is None else self._split(self._tolerance, waves, width)
            start = checked.reshape(count, width) * units
            limits = self._tolerance, _MOST_LANCZOS_ITERATIONS
            return apply_root(
                self.apply, start, *limits, self._comm, lambda u: u / units**2, split
            )[0]

    def _split(self, tolerance: float, waves: WhiteNoise, width: int) -> PositiveSplit | None:
        """Give the engine's positive split at the present positions, if it offers one."""
        if (splitter := self._cheapest().splitter) is None or self._radii is not None:
            return None  # with unequal radii the short-range part need not be positive
        if (key := (tolerance, self._total)) not in self._splitters:
            fluid = self._radius, self._viscosity, self._green.period
            self._splitters = {key: splitter(*fluid, *key, self._comm)}
        return self._splitters[key](self._placed_positions() * self._length, waves, width)

    def flow(self, loads: ArrayLike, targets: ArrayLike, target_radius: float = 0.0) -> Floats:
        """Give the velocity and the spin (half the vorticity), (m, 6), at this rank's targets.

        Args:
            targets: Positions (m, 3) of points or blobs that carry no load.
            target_radius: 0 for points, or the constructor's `blob_radius`.
        """
        summary = np.zeros(4)
        with self._comm.together(summary):
            scaled, summary[:] = self._summarise(self._check_loads(loads), 0.0)
            points = arguments.points("targets", targets, self._green) / self._length
            if np.ndim(target_radius) != 0 or target_radius not in (0, self._radius):
                raise InputError(
                    f"target_radius must be 0 or the blob radius, not {target_radius!r}"
                )
        scaled, force, _ = self._agree(scaled, summary)
        target_count = int(self._comm.sum(len(points)))
        if force == 0 or target_count == 0:
            return np.zeros((len(points), 6))
        radius = float(target_radius) / self._length
        points, damping = self._lift(points, radius)
        engine = self._prepare(self._cheapest(target_count))
        velocities = engine.flow(scaled, points, radius)
        return self._to_user_units(velocities, force, damping)

    def work(self) -> Floats:
        """Give each blob's share of a product's cost, (n,), for balancing the ranks."""
        self._placed_positions()
        return self._prepare(self._cheapest()).work()

    def _without_blas_threads(self) -> AbstractContextManager[None]:
        return one_blas_thread() if self._total > _MOST_BLOBS_OF_SERIAL_BLAS else nullcontext()

    def _set_radii(self, radii: Floats | None, count: int) -> None:
        """Count the blobs of all ranks, and take on units and engines that suit their radii."""
        own = np.full(min(count, 1), self._radius) if radii is None else radii
        ranks = self._comm.stack([count, own.min(initial=math.inf), own.max(initial=0)])
        total, least, largest = int(ranks[:, 0].sum()), ranks[:, 1].min(), ranks[:, 2].max()
        if total == 0:
            least = largest = self._radius
        if largest > _WIDEST_RADII * least:
            raise InputError(
                f"radii range from {least:g} to {largest:g}, and may differ by a factor of "
                f"{_WIDEST_RADII:g} at most; check their units"
            )
        self._length, geometry = self._in_engine_units(float(least), float(largest))
        if geometry != self._geometry:
            self._engines.clear()
        self._geometry, self._total = geometry, total
        self._radii = np.broadcast_to(own, count) / self._length if geometry.unequal else None

    def _in_engine_units(self, least: float, largest: float) -> tuple[float, Geometry]:
        """Give a length near the least radius, in which SI magnitudes fit in a float."""
        length = _power_of_two(least)
        x, y, z = (side / length for side in self._green.period)
        bound = None if least == largest == self._radius else largest / length
        wall = self._green.wall
        return length, Geometry(wall, (x, y, z), blob_radius=least / length, largest_radius=bound)

    def _settle_for_what_is_reachable(self) -> None:
        offer = self._offers[0]
        if self._tolerance < offer.tightest_tolerance:
            if self._comm.is_root:
                message = (
                    f"the engine {offer.name} reaches a relative error of "
                    f"{offer.tightest_tolerance:g} at best, not {self._tolerance:g}"
                )
                warnings.warn(message, InputWarning, stacklevel=3)
            self._tolerance = offer.tightest_tolerance

    def _cheapest(self, target_count: int = 0) -> Offer:
        if len(self._offers) == 1:  # an estimate can take as long as a small product
            return self._offers[0]
        problem = (self._geometry, self._tolerance, self._total, target_count)
        return min(self._offers, key=lambda offer: offer.seconds(*problem))

    def _create(self, offer: Offer) -> None:
        if offer.name not in self._engines:
            options = {key: self._options[key] for key in offer.options}
            engine = offer.create(self._geometry, self._tolerance, self._comm, **options)
            self._engines[offer.name] = engine

    def _cheapest_for(self, tolerance: float, torques: bool) -> Offer:
        """Choose for one product: the direct sum gains little from a looser tolerance."""
        if tolerance <= self._tolerance or len(self._offers) == 1:
            return self._cheapest()
        problem = (self._geometry, tolerance, self._total, 0)
        return min(
            self._offers, key=lambda o: o.seconds(*problem) * (o.torque_cost if torques else 1)
        )

    def _prepare(self, offer: Offer) -> Engine:
        """Give the engine, with the present positions set."""
        self._create(offer)
        if offer.name not in self._placed:
            self._engines[offer.name].set_positions(self._placed_positions(), self._radii)
            self._placed.add(offer.name)
        return self._engines[offer.name]

    def _placed_positions(self) -> Floats:
        if self._positions is None:
            raise InputError("the blobs have no positions yet: call set_positions first")
        return self._positions

    def _check_loads(self, loads: ArrayLike) -> Floats:
        return arguments.rows("loads", loads, (3, 6), len(self._placed_positions()))

    def _lift(self, points: Floats, radius: float | Floats) -> tuple[Floats, Floats | None]:
        """Raise blobs out of the wall, in place, and give their damping if any was in it."""
        heights = points[:, 2]
        if not self._geometry.wall or not np.any(heights < radius):
            return points, None
        damping = np.minimum(heights / radius, 1.0)[:, None]
        np.maximum(heights, radius, out=heights)
        return points, damping

    def _summarise(self, loads: Floats, tolerance: float) -> tuple[Floats, list[float]]:
        """Give the damped loads, and what `_agree` needs the largest of among the ranks."""
        scaled = self._rescale(loads, 1.0, self._damping)
        count, width = scaled.shape
        largest = max(scaled.max(initial=0), -scaled.min(initial=0))
        return scaled, [largest, -tolerance, width == 6, width == 3 and count > 0]

    def _agree(self, scaled: Floats, summary: Floats) -> tuple[Floats, float, float]:
        """Give those loads in the engines' units, the unit of force, and one tolerance."""
        largest, least_tolerance, torques, forces_alone = summary.tolist()
        if torques and forces_alone:
            raise InputError("loads must have the same number of columns on all ranks")
        if len(scaled) == 0:
            scaled = np.empty((0, 6 if torques else 3))
        if largest == 0:
            return scaled, 0.0, -least_tolerance
        force = _power_of_two(largest)
        scaled /= force
        return scaled, force, float(-least_tolerance)

    def _to_user_units(self, velocities: Floats, force: float, damping: Floats | None) -> Floats:
        return self._rescale(velocities, force / self._length / self._viscosity, damping)

    def _rescale(self, rows: Floats, factor: float, damping: Floats | None) -> Floats:
        """Multiply by a factor and the damping, and divide any torques or spins by the length."""
        if rows.shape[1] == 3:
            result = rows * factor
        else:
            result = scale_columns(rows, np.repeat([factor, factor / self._length], 3))
        if damping is not None:
            result *= damping
        return result


def _power_of_two(value: float) -> float:
    """Round down to a power of two, by which one can divide without error."""
    return math.ldexp(0.5, math.frexp(value)[1])
