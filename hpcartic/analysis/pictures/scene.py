"""The blobs of a run as they are drawn: where, and in which colours."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, hsv_to_rgb

from hpcartic.analysis import observables, region
from hpcartic.analysis.pictures import panels, style
from hpcartic.analysis.pictures.panels import Sheet, View
from hpcartic.analysis.pictures.style import Look
from hpcartic.arrays import Floats, Indices
from hpcartic.io.blob_series import BlobSeries
from hpcartic.io.trajectory import PopulationFrames, Trajectory

Colouring = Literal["kind", "copy", "height", "speed"]

_FRAMES_FOR_RANGES = 40
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread hues evenly, however many are needed


class Scene:
    """Some frames of a trajectory, with one region and one colour scale for all.

    Args:
        follow: Whether the mean of the blobs is kept at the origin, along the unbounded axes.
    """

    def __init__(
        self,
        trajectory: Trajectory,
        frames: Indices,
        colouring: Colouring = "kind",
        limits: region.Limits | None = None,
        follow: bool = False,
    ) -> None:
        self.blobs = BlobSeries(trajectory, wrap=True)
        self.frames, self.times = frames, trajectory.times[frames]
        self._colouring = colouring
        self._followed = follow & np.isin(range(3), self.blobs.domain.open_axes)
        some = frames[observables.spread(len(frames), _FRAMES_FOR_RANGES)]
        inner = region.enclosing(map(self.positions, some), self.blobs, 0.04, 0.2, limits or {})
        self.region = panels.with_boundaries(inner, self.blobs.domain)
        self._scale = self._colour_scale(some) if colouring in ("height", "speed") else None
        self._colours = (
            _copy_colours(self.blobs) if colouring == "copy" else kind_colours(self.blobs)
        )

    def positions(self, frame: int) -> Floats:
        """Give the blobs' centres, (blobs, 3)."""
        points = self.blobs.positions(frame)
        return points - points.mean(axis=0) * self._followed if self._followed.any() else points

    def colours(self, frame: int) -> Floats:
        """Give the blobs' colours, (blobs, 3)."""
        if self._scale is None:
            return self._colours
        return np.ascontiguousarray(self._scale.to_rgba(self._values(frame))[:, :3])

    @property
    def fog(self) -> bool:
        """Whether distant blobs may be paler. They may not if colours stand for numbers."""
        return self._scale is None

    def lay_out(self, rows: Sequence[Sequence[View]], titled: Sequence[int], look: Look) -> Sheet:
        """Make empty panels for this scene, with its boundaries and the key to its colours."""
        names = list(self.blobs.trajectory.populations)
        legend = names if self._colouring == "kind" and 1 < len(names) <= len(style.PALETTE) else []
        bars: Literal["beside"] | None = None if self._scale is None else "beside"
        pairs = zip(region.AXES, self._followed, strict=True)
        axes = [rf"{axis} - \bar{{{axis}}}" if followed else axis for axis, followed in pairs]
        sheet = panels.lay_out(rows, self.region, look, titled, bars, legend, axes)
        for panel in sheet.panels:
            panel.draw_boundaries(self.blobs.domain)
        if self._scale is not None:
            keys = {
                "height": (f"${axes[2]}$", look.length_unit),
                "speed": ("speed", look.speed_unit),
            }
            style.add_colour_bar(sheet.bars[0], self._scale, *keys[self._colouring])
        return sheet

    def _values(self, frame: int) -> Floats:
        if self._colouring == "height":
            return self.positions(frame)[:, 2]
        return np.linalg.norm(self.blobs.velocities(frame), axis=1)

    def _colour_scale(self, frames: Indices) -> ScalarMappable:
        ranges = np.array([np.percentile(self._values(frame), [0, 100]) for frame in frames])
        return ScalarMappable(Normalize(ranges.min(), ranges.max()), colormaps["viridis"])


def kind_colours(blobs: BlobSeries) -> Floats:
    """Colour blobs by population; or by the shape of their body, if there is one population."""
    first, *others = blobs.trajectory.populations.values()
    kinds = blobs.populations if others else _shape_numbers(first)[blobs.bodies]
    return style.PALETTE[kinds % len(style.PALETTE)]


def _shape_numbers(population: PopulationFrames) -> Indices:
    """Number the bodies of a copy so that equal shapes have equal numbers."""
    shapes = np.split(population.blobs, np.cumsum(np.bincount(population.blob_bodies))[:-1])
    seen: dict[bytes, int] = {}
    return np.array([seen.setdefault(shape.tobytes(), len(seen)) for shape in shapes])


def _copy_colours(blobs: BlobSeries) -> Floats:
    hues = (0.58 + _GOLDEN * blobs.assemblies) % 1
    return hsv_to_rgb(np.column_stack(np.broadcast_arrays(hues, 0.62, 0.86)))
