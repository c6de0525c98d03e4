"""A plane through the flow: streamlines over the speed, and beside them the vorticity."""

from collections.abc import Sequence

import numpy as np
from matplotlib.colors import LogNorm, Normalize, SymLogNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from hpcartic.analysis.pictures import panels, style
from hpcartic.analysis.pictures.panels import Panel, View
from hpcartic.analysis.pictures.style import Look
from hpcartic.analysis.region import AXES
from hpcartic.arrays import Floats
from hpcartic.io.blob_series import BlobSeries

_MOST_DECADES = 4
_BLOB_COLOUR = (0.82, 0.83, 0.86)
_LINE_SPACING = 0.11  # inches


def draw_flow(
    blobs: BlobSeries,
    frame: int,
    axes: Sequence[Floats],
    velocity: Floats,
    vorticity: Floats,
    component: int | None,
    look: Look,
) -> Figure:
    """Draw fields (nx, ny, nz, 3) on a grid one point thick, with the copies that it cuts.

    Args:
        axes: The grid's coordinates along x, y and z.
        component: That of the vorticity; by default the one across the plane.
    """
    across = [len(along) for along in axes].index(1)
    view: View = (int(across == 0), 2 - (across == 2))
    component = across if component is None else component
    region = np.array([(along[0], along[-1]) for along in axes])
    is_solid = (region == blobs.domain.bounds) & (np.arange(3) != across)[:, None]
    region = np.where(is_solid, panels.with_boundaries(region, blobs.domain), region)
    wide = np.ptp(region[view[0]]) > 1.8 * np.ptp(region[view[1]])
    sheet = panels.lay_out([[view], [view]] if wide else [[view, view]], region, look, bars="above")

    # Rows go upwards and columns rightwards, as matplotlib takes them.
    velocity, vorticity = (np.squeeze(f, across).swapaxes(0, 1) for f in (velocity, vorticity))
    speed, swirl = np.linalg.norm(velocity, axis=-1), vorticity[..., component]
    right, up = axes[view[0]], axes[view[1]]
    (first, second), bars = sheet.panels, sheet.bars
    image = _draw_field(first, right, up, speed, _speed_scale(speed), "magma")
    style.add_colour_bar(bars[0], image, "speed", look.speed_unit)
    _draw_streamlines(first, right, up, velocity[..., view], look)
    image = _draw_field(second, right, up, swirl, _swirl_scale(swirl), "RdBu_r")
    unit = f"1/{look.time_unit}" if look.time_unit else ""
    style.add_colour_bar(bars[1], image, rf"vorticity $\omega_{AXES[component]}$", unit)

    centres, radii = _cut_blobs(blobs, frame, across, axes[across][0])
    colours = np.tile(_BLOB_COLOUR, (len(centres), 1))
    drawn = first.render(centres, colours, radii, fog=False)
    for panel in sheet.panels:
        panel.draw_boundaries(blobs.domain)
        panel.show(drawn)
    return sheet.figure


def _draw_field(
    panel: Panel, right: Floats, up: Floats, field: Floats, scale: Normalize, colours: str
) -> AxesImage:
    return panel.axes.imshow(
        np.clip(field, scale.vmin, scale.vmax),
        cmap=colours,
        norm=scale,
        origin="lower",
        extent=(*_cell_edges(right), *_cell_edges(up)),
        aspect="auto",
        interpolation="bilinear",
        interpolation_stage="data",
    )


def _draw_streamlines(panel: Panel, right: Floats, up: Floats, flow: Floats, look: Look) -> None:
    if not flow.any():
        return
    inches = np.array([panel.width, panel.height]) / look.dpi
    density = np.maximum(inches / _LINE_SPACING, 4) / 30  # at density 1, 30 lines fit side by side
    limits = {"xlim": panel.axes.get_xlim(), "ylim": panel.axes.get_ylim()}
    panel.axes.streamplot(
        right,
        up,
        *np.moveaxis(flow / np.abs(flow).max(), -1, 0),
        density=tuple(density),
        color=(1.0, 1.0, 1.0, 0.75),
        linewidth=0.45,
        arrowsize=0.5,
        minlength=0.12,
        zorder=2,
    )
    panel.axes.set(**limits)


def _cut_blobs(blobs: BlobSeries, frame: int, across: int, place: float) -> tuple[Floats, Floats]:
    """Give the centres and radii of the blobs of the copies that reach a plane."""
    centres = blobs.positions(frame)
    distances = blobs.domain.lattice.nearest_images(centres - place)[:, across]
    centres[:, across] = place + distances
    touching = np.abs(distances) <= 2 * blobs.radii
    cut = np.isin(blobs.assemblies, blobs.assemblies[touching])
    return centres[cut], blobs.radii[cut]


def _speed_scale(speed: Floats) -> Normalize:
    """Choose a logarithmic scale if the speed spans more than a decade, as near a swimmer."""
    if not speed.any():
        return Normalize(0, 1)
    low, high = np.percentile(speed[speed > 0], [1, 99.9])
    if np.median(speed) > high / 5:
        return Normalize(0, high)
    return LogNorm(max(low, high / 10**_MOST_DECADES), high)


def _swirl_scale(swirl: Floats) -> Normalize:
    sizes = np.abs(swirl)
    high = np.percentile(sizes, 99.9) or 1.0
    if np.median(sizes) > high / 10:
        return Normalize(-high, high)
    typical = max(np.median(sizes), high / 10**_MOST_DECADES)
    linear_below = 10 ** np.floor(np.log10(typical))
    return SymLogNorm(linear_below, 0.5, -high, high)


def _cell_edges(along: Floats) -> tuple[float, float]:
    half = (along[1] - along[0]) / 2
    return along[0] - half, along[-1] + half
