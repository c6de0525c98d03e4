"""Blobs at their true size: chosen frames side by side, and the paths that led to the last."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from hpcartic.analysis import observables, region
from hpcartic.analysis.pictures import panels, style
from hpcartic.analysis.pictures.panels import View
from hpcartic.analysis.pictures.scene import Scene
from hpcartic.analysis.pictures.style import Look
from hpcartic.arrays import Indices
from hpcartic.io.blob_series import BlobSeries
from hpcartic.io.trajectory import Trajectory

_MOST_COLUMNS = 4
_MOST_PATH_POINTS = 300_000
_PATH_COLOURS = 48
# Without its yellow end, which is lost on white.
_TIME_COLOURS = ListedColormap(colormaps["plasma"](np.linspace(0, 0.85, 256)))
_GREY = (0.8, 0.8, 0.82)


def draw_views(scene: Scene, views: Sequence[View], look: Look) -> Figure:
    """Give each frame a column, with its views one above the other. Many frames wrap around."""
    count = len(scene.frames)
    if count == 1:
        rows, shown = panels.one_of_each(views, scene.region), [0] * len(views)
        titled = [0]
    else:
        blocks = np.array_split(np.arange(count), math.ceil(count / _MOST_COLUMNS))
        rows = [[view] * len(block) for block in blocks for view in views]
        shown = [number for block in blocks for _ in views for number in block]
        titled = list(range(0, len(rows), len(views)))
    sheet = scene.lay_out(rows, titled, look)
    for place, (panel, number) in enumerate(zip(sheet.panels, shown, strict=True)):
        frame, radii = scene.frames[number], scene.blobs.radii
        panel.show(panel.render(scene.positions(frame), scene.colours(frame), radii, scene.fog))
        if shown.index(number) == place:
            panel.axes.set_title(f"$t$ = {look.moment(scene.times[number])}", pad=4)
    return sheet.figure


def draw_paths(
    trajectory: Trajectory,
    frames: Indices,
    views: Sequence[View],
    limits: region.Limits,
    look: Look,
) -> Figure:
    """Draw the paths of the centres of mass, coloured by time, over the last frame in grey.

    Nothing is wrapped into a periodic box, so that paths stay whole.
    """
    blobs, populations = BlobSeries(trajectory), trajectory.populations.values()
    most = max(_MOST_PATH_POINTS // sum(each.poses.shape[1] for each in populations), 20)
    frames = observables.affordable(trajectory, frames[observables.spread(len(frames), most)])
    paths = np.concatenate([observables.centre_paths(each, frames) for each in populations], axis=1)
    times, last = trajectory.times[frames], blobs.positions(frames[-1])

    inner = region.enclosing([paths.reshape(-1, 3), last], blobs, 0.04, 0.2, limits)
    box = panels.with_boundaries(inner, blobs.domain)
    sheet = panels.lay_out(panels.one_of_each(views, box), box, look, bars="beside")
    scale = ScalarMappable(Normalize(times.min(), times.max()), _TIME_COLOURS)
    style.add_colour_bar(sheet.bars[0], scale, "$t$", look.time_unit)

    thickness = float(np.clip(3.5 / paths.shape[1] ** 0.3, 0.3, 1.5))
    ends = observables.spread(len(frames), _PATH_COLOURS + 1)
    for panel in sheet.panels:
        panel.draw_boundaries(blobs.domain)
        greys = np.tile(_GREY, (len(last), 1))
        image = panel.render(last, greys, blobs.radii, fog=True)
        image[..., 3] //= 2
        panel.show(image, zorder=1)
        for start, end in pairwise(ends):
            # One line of one colour for all copies, broken by NaN, draws far faster than segments.
            piece = np.concatenate([paths[start : end + 1], np.full_like(paths[:1], np.nan)])
            right, up = (piece[..., axis].T.ravel() for axis in panel.view)
            colour = scale.to_rgba(times[[start, end]].mean())
            panel.axes.plot(right, up, color=colour, linewidth=thickness, solid_capstyle="round")
    return sheet.figure
