"""Grids of projections of space, all at one scale, laid out on whole pixels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator
from numpy.typing import NDArray

from hpcartic._core import picture
from hpcartic.analysis.pictures import style
from hpcartic.analysis.pictures.style import Look
from hpcartic.analysis.region import AXES
from hpcartic.arrays import Floats
from hpcartic.model.domain import Domain

# The axes of space that point rightwards and upwards: (0, 1) is the view from the top.
View = tuple[int, int]

# Room around the panels, in inches.
_LEFT, _BELOW, _GAP, _EDGE = 0.52, 0.38, 0.12, 0.14
_TITLE, _LEGEND, _BAR, _BAR_BESIDE, _BAR_ABOVE = 0.14, 0.22, 0.09, 0.8, 0.48
_TICK_SPACING = 0.4  # inches, at least
_TALLEST = 0.8  # of the width, unless the rows need more
_LEAST_RADIUS = 0.5  # pixels, so that no blob vanishes
_FARTHEST = 1e12  # pixels
_FOG = 0.3  # how much white the farthest blob has in its colour


@dataclass(frozen=True)
class Panel:
    """One projection.

    Attributes:
        left, top, width, height: In pixels, from the figure's upper left corner.
        scale: Pixels to a unit of length.
    """

    axes: Axes
    view: View
    region: Floats
    left: int
    top: int
    width: int
    height: int
    scale: float

    def render(
        self, centres: Floats, colours: Floats, radii: Floats, fog: bool, samples: int = 3
    ) -> NDArray[np.uint8]:
        """Draw blobs as spheres into a transparent image of the panel's size."""
        right, up = self.view
        across = 3 - right - up
        towards_viewer = 1.0 if (up - right) % 3 == 1 else -1.0
        pixels = (centres - self.region.mean(axis=1))[:, [right, up, across]] * self.scale
        pixels[:, 2] *= towards_viewer
        np.clip(pixels, -_FARTHEST, _FARTHEST, out=pixels)
        depth = np.ptp(self.region[across]) * self.scale
        if fog and depth:
            distance = np.clip(0.5 - pixels[:, 2:] / depth, 0, 1)
            colours = colours + _FOG * distance * (1 - colours)
        pixels[:, :2] += self.width / 2, self.height / 2
        sizes = np.clip(radii * self.scale, _LEAST_RADIUS, _FARTHEST)
        return picture.draw_spheres(pixels, colours, sizes, self.width, self.height, samples)

    def show(self, image: NDArray[np.uint8], zorder: float = 2.2) -> None:
        """Lay an image from `render` over the panel."""
        extent = (*self.axes.get_xlim(), *self.axes.get_ylim())
        self.axes.imshow(image, extent=extent, aspect="auto", interpolation="none", zorder=zorder)

    def draw_boundaries(self, domain: Domain) -> None:
        """Show the solid beyond the domain's bounds as grey slabs, and the box as dashed lines."""
        for axis, line, span in zip(
            self.view,
            (self.axes.axvline, self.axes.axhline),
            (self.axes.axvspan, self.axes.axhspan),
            strict=True,
        ):
            (low, high), (least, most) = self.region[axis], domain.bounds[axis]
            for end, bound in (min(low, least), least), (max(high, most), most):
                if end != bound:
                    span(end, bound, color="0.78", linewidth=0, zorder=2.1)
                    line(bound, color="0.25", linewidth=0.7, zorder=2.1)
            for side in (0, domain.lattice.sides[axis]) if axis in domain.lattice.sides else ():
                line(side, color="0.35", linewidth=0.6, dashes=(4, 2), zorder=2.3)


@dataclass(frozen=True)
class Sheet:
    """A figure of panels.

    Attributes:
        panels: Row after row.
        bars: The axes for colour bars.
    """

    figure: Figure
    panels: list[Panel]
    bars: list[Axes]


def with_boundaries(region: Floats, domain: Domain) -> Floats:
    """Widen a region that ends at a solid or at the box, so that those can be seen."""
    is_box = (region[:, 0] == 0) & (region[:, 1] == domain.lattice.cell)
    is_edge = is_box[:, None] | (region == domain.bounds)
    return region + is_edge * [-0.025, 0.025] * np.ptp(region, axis=1).max()


def one_of_each(views: Sequence[View], region: Floats) -> list[list[View]]:
    """Put views in a column or in a row, whichever lets them be larger."""
    widths, heights = np.ptp(region, axis=1)[np.array(views)].T
    as_column = max(widths.max(), heights.sum() / _TALLEST)
    as_row = max(widths.sum(), heights.max() / _TALLEST)
    return [[view] for view in views] if as_column <= as_row else [list(views)]


def lay_out(
    rows: Sequence[Sequence[View]],
    region: Floats,
    look: Look,
    titled: Sequence[int] = (),
    bars: Literal["beside", "above"] | None = None,
    legend: Sequence[str] = (),
    names: Sequence[str] = AXES,
) -> Sheet:
    """Make a figure that is just large enough for its panels.

    Args:
        rows: The view of each panel. The last rows may be shorter than the first.
        titled: The rows that need room for titles.
        bars: Whether there is one colour bar beside all panels, or one above each.
        legend: The names of the palette's colours.
        names: Those of the three coordinates, as formulas.
    """
    sides, columns = np.ptp(region, axis=1), range(len(rows[0]))
    widths = np.array([max(sides[row[c][0]] for row in rows if c < len(row)) for c in columns])
    heights = np.array([max(sides[up] for _, up in row) for row in rows])
    # A panel leaves out the tick labels that its neighbour to the left, or below, has too.
    new_ordinate = [c == 0 or rows[0][c][1] != rows[0][c - 1][1] for c in columns]
    new_abscissa = [
        r + 1 == len(rows) or r + 1 in titled or rows[r][0][0] != rows[r + 1][0][0]
        for r in range(len(rows))
    ]
    before = np.array([_LEFT * new + _GAP * (c > 0) for c, new in enumerate(new_ordinate)])
    below = np.array([_BELOW if new else 0.0 for new in new_abscissa])
    above = np.array([_TITLE * (r in titled) + _GAP for r in range(len(rows))])
    above += _BAR_ABOVE * (bars == "above")
    above[0] += _LEGEND * bool(legend)
    after = _BAR_BESIDE if bars == "beside" else _EDGE

    free_width = max(look.width - before.sum() - after, 0.4 * len(widths))
    free_height = look.width * _TALLEST * max(1, len(titled) / 2, len(rows) / 4)
    scale = look.dpi * min(free_width / widths.sum(), free_height / heights.sum())
    rights = np.cumsum(np.rint(before * look.dpi) + np.rint(widths * scale))
    lefts = rights - np.rint(widths * scale)
    gaps = np.rint(below * look.dpi)
    bottoms = np.cumsum(np.rint(above * look.dpi) + np.rint(heights * scale) + gaps) - gaps
    # Video formats need an even number of pixels.
    size = 2 * np.ceil(np.array([rights[-1] + after * look.dpi, bottoms[-1] + gaps[-1]]) / 2)
    inches = (size + 1e-6) / look.dpi  # matplotlib rounds the pixels down
    figure = style.new_figure(inches[0], inches[1], look.dpi)

    def add_axes(left: float, top: float, width: float, height: float) -> Axes:
        x, y = size
        return figure.add_axes((left / x, 1 - (top + height) / y, width / x, height / y))

    panels = []
    for r, row in enumerate(rows):
        for c, view in enumerate(row):
            width, height = (max(round(sides[axis] * scale), 1) for axis in view)
            box = int(lefts[c]), int(bottoms[r]) - height, width, height
            panels.append(Panel(add_axes(*box), view, region, *box, scale))
            _label_axes(panels[-1], look, names, (new_abscissa[r], new_ordinate[c]))

    thickness, gap = _BAR * look.dpi, _GAP * look.dpi
    bar_axes = []
    if bars == "beside":
        top = min(panel.top for panel in panels)
        bar_axes = [add_axes(rights[-1] + gap, top, thickness, bottoms[-1] - top)]
    elif bars == "above":
        bar_axes = [
            add_axes(p.left, p.top - thickness - gap / 2, p.width, thickness) for p in panels
        ]
    if legend:
        style.add_legend(figure, legend)
    return Sheet(figure, panels, bar_axes)


def _label_axes(
    panel: Panel, look: Look, names: Sequence[str], labelled: tuple[bool, bool]
) -> None:
    axes, exponent = panel.axes, style.common_exponent(np.abs(panel.region).max())
    axes.set(xlim=panel.region[panel.view[0]], ylim=panel.region[panel.view[1]])
    usual = _TICK_SPACING * look.dpi / panel.scale
    for axis, along, shown in zip((axes.xaxis, axes.yaxis), panel.view, labelled, strict=True):
        # Labels can stand closer one above the other, which a flat panel needs to have two.
        closest = usual / 3 if axis is axes.yaxis else usual
        least = np.clip(np.ptp(panel.region[along]) / 4, closest, usual)
        steps = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(least))
        axis.set_major_locator(MultipleLocator(steps[steps >= least][0]))
        axis.set_major_formatter(style.tick_format(exponent))
        axis.set_tick_params(label1On=shown)
        if shown:
            axis.set_label_text(style.label(f"${names[along]}$", look.length_unit, exponent))
