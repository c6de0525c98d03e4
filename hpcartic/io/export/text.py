"""Trajectories as text: extended XYZ with a line for each blob, and CSV with one for each body."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.base.messages import printable
from hpcartic.io.blob_series import BlobSeries

_XYZ_COLUMNS = "species:S:1:pos:R:3:velo:R:3:radius:R:1:population:I:1:copy:I:1:body:I:1"
_CSV_COLUMNS = (
    "step time population copy body x y z qs qx qy qz ux uy uz wx wy wz fx fy fz tx ty tz"
)
# Where a spreadsheet would start a formula. In many countries it splits cells at semicolons.
_FORMULA = re.compile(r'(?:^|(?<=[;\t\n]))(?=[\s"]*[=+\-@])')


def write_xyz(path: Path, blobs: BlobSeries, frames: Sequence[int]) -> None:
    """Write blobs with nine digits. Each is of the species X, which readers take for no element."""
    radius, trajectory = blobs.radii.max(), blobs.trajectory
    labels = zip(blobs.radii, blobs.populations, blobs.copies, blobs.bodies, strict=True)
    lines = "".join(f"X{' %.9g' * 6} {a:.9g} {p} {c} {b}\n" for a, p, c, b in labels)
    with path.open("w", encoding="ascii") as file:
        for frame in frames:
            rows = np.hstack([blobs.positions(frame), blobs.velocities(frame)])
            file.write(
                f"{len(blobs)}\n{_cell(blobs.domain.lattice.cell, rows[:, :3], radius)} "
                f"Properties={_XYZ_COLUMNS} "
                f"Time={float(trajectory.times[frame])!r} Step={trajectory.steps[frame]}\n"
            )
            file.write(lines % tuple(rows.ravel().tolist()))


def _cell(cell: Floats, points: Floats, radius: float) -> str:
    """Describe the periodic box. Along the other axes it just holds the blobs."""
    periodic = np.isfinite(cell)
    origin = np.where(periodic, 0.0, points.min(axis=0) - radius)
    sides = np.where(periodic, cell, points.max(axis=0) + radius - origin)
    lattice, corner = (" ".join(f"{x:.12g}" for x in v) for v in (np.diag(sides).flat, origin))
    flags = " ".join("T" if flag else "F" for flag in periodic)
    return f'Lattice="{lattice}" Origin="{corner}" pbc="{flags}"'


def write_csv(path: Path, blobs: BlobSeries, frames: Sequence[int]) -> None:
    """Write each body's pose, velocity, and load on the fluid, to the last bit."""
    trajectory = blobs.trajectory
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_CSV_COLUMNS.split())
        for frame in frames:
            step, time = int(trajectory.steps[frame]), float(trajectory.times[frame])
            for name, each in trajectory.populations.items():
                table = np.dstack([each.poses[frame], each.velocities[frame], each.forces[frame]])
                table[..., :3] = blobs.wrapped(table[..., :3])
                rows = zip(np.ndindex(table.shape[:2]), table.reshape(-1, 19).tolist(), strict=True)
                label = _as_text(name)
                writer.writerows([step, time, label, *body, *row] for body, row in rows)


def _as_text(name: str) -> str:
    """Put an apostrophe before what a spreadsheet would otherwise evaluate."""
    return _FORMULA.sub("'", printable(name))
