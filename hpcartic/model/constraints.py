"""An assembly's links and drives as scalar equations, batched over its copies.

A link gives a row g = d . (x_first - x_second) for each direction d that it holds. A drive gives
a row for each velocity component that it prescribes. Together they read C U = B.

Here, as in the solver, a body's spin is multiplied by its length (`Assembly.body_lengths`), so
that every entry of C is a pure number and every entry of B a speed.
"""

from dataclasses import dataclass

import numpy as np

from hpcartic._core import model as core
from hpcartic.arrays import Floats, Indices
from hpcartic.keys.expressions.functions import ZERO, TimeTable
from hpcartic.model import rotations
from hpcartic.model.assembly import LABORATORY, Assembly

_COMPONENTS = ("ux", "uy", "uz", "wx", "wy", "wz")


@dataclass(frozen=True, eq=False)
class Mounting:
    """What the constraints of some copies refer to outside the template.

    Attributes:
        frames: (copies, 2, 7), the poses of `ANCHOR` and `LABORATORY`.
        pins: (copies, links, 3), added to the links' second arms.
        velocities: (copies, drive rows), added to the drives' values.
    """

    frames: Floats
    pins: Floats
    velocities: Floats

    def __getitem__(self, copies: Indices) -> "Mounting":
        return Mounting(self.frames[copies], self.pins[copies], self.velocities[copies])

    def extend(self, poses: Floats) -> Floats:
        """Append the fixed frames to (copies, bodies, 7), so that they index like bodies."""
        return np.concatenate([poses, self.frames], axis=1)


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The constraints of some copies at given poses and time.

    Attributes:
        gaps: (copies, rows), the violation g; zero for drives.
        jacobian: (copies, rows, 2, 6), the entries of C on the two `Constraints.row_bodies`.
        rates: (copies, rows), the right-hand side B.
        directions: (copies, link rows, 3), d in the laboratory frame.
    """

    gaps: Floats
    jacobian: Floats
    rates: Floats
    directions: Floats

    def __getitem__(self, copies: Indices) -> "Linearisation":
        arrays = (self.gaps, self.jacobian, self.rates, self.directions)
        return Linearisation(*(array[copies] for array in arrays))

    @property
    def widest_gaps(self) -> Floats:
        """Each copy's largest violation."""
        return np.abs(self.gaps).max(axis=1, initial=0.0)


class Constraints:
    """The rows of one assembly: those of its links, then those of its drives.

    Attributes:
        row_bodies: (rows, 2). A row that has one body names it twice, with zeros the second time.
        ends: (links, 2), the first and the second body of each link.
        row_links: The link of each link row.
        first_rows: The first row of each link.
        steady_rows: The link rows whose direction is fixed in the laboratory.
        scales: (bodies, 6), which turn velocities and spins into speeds.
        links: The core's copy of the link rows.
    """

    def __init__(self, assembly: Assembly, blob_radius: float) -> None:
        self.assembly = assembly
        links = assembly.links
        self.scales = np.ones((len(assembly.shapes), 6))
        self.scales[:, 3:] = assembly.body_lengths(blob_radius)[:, None]

        self.ends = np.array([(k.first, k.second) for k in links], np.int64).reshape(-1, 2)
        arms = [arm for k in links for arm in (k.first_arm, k.second_arm or ZERO)]
        self._arms = TimeTable(arms, 3)
        axes = [np.eye(3) if k.directions is None else np.array(k.directions) for k in links]
        self._axes = np.concatenate([np.empty((0, 3)), *axes])
        self.row_links = np.repeat(np.arange(len(links)), [len(held) for held in axes])
        self.first_rows = self.row_links.searchsorted(np.arange(len(links)))
        frames = [LABORATORY if k.directions is None else k.second for k in links]
        self._row_frames = np.array(frames, np.int64)[self.row_links]

        driven = [
            (drive.body, component, value)
            for drive in assembly.drives
            for component, value in enumerate(drive.velocity)
            if value is not None
        ]
        self.driven_bodies = np.array([body for body, _, _ in driven], np.int64)
        self.driven_components = np.array([component for _, component, _ in driven], np.int64)
        self._drives = TimeTable([[value] for _, _, value in driven], 1)

        ends = self.ends[self.row_links]
        self._signs = (ends >= 0) * np.array([1.0, -1.0])
        link_bodies = np.where(ends >= 0, ends, ends[:, :1])
        self.row_bodies = np.concatenate([link_bodies, np.stack([self.driven_bodies] * 2, 1)])
        self.steady_rows = np.flatnonzero(self._row_frames == LABORATORY)
        count = len(self.scales) + 2
        self.links = core.Links(
            self.ends % count,
            self.row_links,
            self._row_frames % count,
            self._axes,
            self.scales[:, 3],
        )

    def __len__(self) -> int:
        return len(self.row_bodies)

    def row_name(self, row: int) -> str:
        """Say which link or drive a row belongs to."""
        drive_row = row - len(self.row_links)
        if drive_row >= 0:
            component = _COMPONENTS[self.driven_components[drive_row]]
            return f"the prescribed {component} of body {self.driven_bodies[drive_row]}"
        number = self.row_links[row]
        link = self.assembly.links[number]
        ends = f"body {link.first}" if link.second < 0 else f"bodies {link.first} and {link.second}"
        return f"{link.name or f'link {number}'} ({ends})"

    def position_entries(self) -> Floats:
        """Give the steady rows' constant derivatives by position, (steady rows, 2, 3)."""
        return self._axes[self.steady_rows, None] * self._signs[self.steady_rows, :, None]

    def arms(self, time: float) -> Floats:
        """Give the links' two arms, (links, 2, 3), each in the frame of its body."""
        return self._arms.values(time).reshape(-1, 2, 3)

    def length(self, time: float) -> float:
        """Give the length that gaps are small against: the longest arm, or the least body."""
        return self.links.length(self._arms.values(time))

    def mount(
        self, poses: Floats, time: float, anchors: Floats | None, velocities: Floats | None
    ) -> Mounting:
        """Fix the frames and pins of copies that start at `poses`; the rest is as in Population."""
        frames = np.tile(rotations.IDENTITY_POSE, (len(poses), 2, 1))
        if anchors is not None:
            frames[:, 0] = anchors
        driven = np.zeros((len(poses), len(self.driven_bodies)))
        if velocities is not None:
            driven = velocities[:, self.driven_bodies, self.driven_components]
        mounting = Mounting(frames, np.zeros((len(poses), len(self.ends), 3)), driven)

        pinned = np.flatnonzero([link.second_arm is None for link in self.assembly.links])
        first, second = np.moveaxis(mounting.extend(poses)[:, self.ends[pinned]], 2, 0)
        arms = self._arms.values(time)[2 * pinned]
        points = first[..., :3] + rotations.rotate(first[..., 3:], arms) - second[..., :3]
        mounting.pins[:, pinned] = rotations.rotate(rotations.inverse(second[..., 3:]), points)
        return mounting

    def prescribed_velocities(self, mounting: Mounting, time: float) -> Floats:
        """Give the drive rows' velocities and spins, (copies, drive rows), unscaled."""
        return self._drives.values(time)[:, 0] + mounting.velocities

    def linearise(self, poses: Floats, mounting: Mounting, time: float) -> Linearisation:
        """Evaluate all rows for copies at `poses` (copies, bodies, 7)."""
        copies, count, rows = len(poses), len(self.row_links), len(self)
        gaps, rates = np.zeros((copies, rows)), np.zeros((copies, rows))
        jacobian = np.zeros((copies, rows, 2, 6))
        directions = np.empty((copies, count, 3))
        arms = self._arms.values(time), self._arms.rates(time)
        self.links.linearise(
            *arms, mounting.frames, mounting.pins, poses, gaps, jacobian, rates, directions
        )
        if count < rows:
            jacobian[:, np.arange(count, rows), 0, self.driven_components] = 1.0
            scales = self.scales[self.driven_bodies, self.driven_components]
            rates[:, count:] = self.prescribed_velocities(mounting, time) * scales
        return Linearisation(gaps, jacobian, rates, directions)
