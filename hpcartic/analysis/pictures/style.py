"""The look that all figures share."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import LogNorm, SymLogNorm, to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator

from hpcartic.analysis.pictures.fonts import fallback_fonts, missing_glyphs_in_one_line
from hpcartic.base.messages import printable

SUFFIXES = (".png", ".pdf", ".svg")

# After Okabe and Ito: these stay distinct for readers with colour blindness.
PALETTE = np.array(
    [
        to_rgb(code)
        for code in ("#2a7fc1", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#8c8c8c")
    ]
)

_SETTINGS = {
    "mathtext.fontset": "stix",
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.labelsize": 10,
    "axes.labelpad": 2,
    "axes.linewidth": 0.6,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-3, 4),
    "lines.linewidth": 1.0,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # journals refuse the default, type 3
    **{
        f"{axis}tick.major.{key}": value
        for axis in "xy"
        for key, value in [("size", 2.5), ("width", 0.6), ("pad", 2)]
    },
    **{f"{axis}tick.minor.size": 1.5 for axis in "xy"},
}


@dataclass(frozen=True)
class Look:
    """What the user can choose about any figure.

    Attributes:
        width: The most that a figure may take, in inches.
        length_unit, time_unit: Their names, for labels alone.
    """

    width: float = 7.0
    dpi: int = 200
    length_unit: str = ""
    time_unit: str = ""

    @property
    def speed_unit(self) -> str:
        """The name of the unit of speed, if both others have one."""
        return f"{self.length_unit}/{self.time_unit}" if self.length_unit and self.time_unit else ""

    def moment(self, time: float, form: str = ".5g") -> str:
        """Write a time with its unit."""
        return f"{time:{form}} {literal(self.time_unit)}".rstrip()


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save figures within this block."""
    with mpl.rc_context(), missing_glyphs_in_one_line():
        mpl.rcdefaults()
        mpl.rcParams.update(_SETTINGS)
        mpl.rcParams["font.family"] = ["STIXGeneral", "DejaVu Sans", *fallback_fonts()]
        yield


def new_figure(width: float, height: float, dpi: int) -> Figure:
    """Make a figure of so many inches, which pyplot knows nothing of."""
    figure = Figure((width, height), dpi)
    FigureCanvasAgg(figure)
    return figure


def label(quantity: str, unit: str, exponent: int = 0) -> str:
    """Write an axis label, for numbers that count in a unit times a power of ten."""
    factor = f"$10^{{{exponent}}}$ " if exponent else ""
    return f"{quantity} ({(factor + literal(unit)).strip()})" if unit or exponent else quantity


def common_exponent(size: float) -> int:
    """Give the power of a thousand to take out of tick labels of this size, if they need one."""
    return 0 if size == 0 or 1e-2 <= size < 1e4 else 3 * math.floor(math.log10(size) / 3)


def tick_format(exponent: int) -> FuncFormatter:
    """Write ticks in units of a power of ten."""
    return FuncFormatter(lambda x, _: f"{x / 10.0**exponent:.8g}".replace("-", "\N{MINUS SIGN}"))


def literal(text: str) -> str:
    """Keep matplotlib from reading a user's text as a formula."""
    return printable(text).replace("$", r"\$")


def add_legend(figure: Figure, names: Sequence[str]) -> None:
    """Name the colours of the palette, in a row along the top."""
    colours = PALETTE[np.arange(len(names)) % len(PALETTE)]
    dots = [Line2D([], [], marker="o", linestyle="", color=colour) for colour in colours]
    figure.legend(
        dots,
        [literal(name) for name in names],
        loc="upper center",
        ncols=len(names),
        borderaxespad=0.1,
        handletextpad=0.0,
        columnspacing=1.0,
    )


def add_colour_bar(bar: Axes, scale: ScalarMappable, quantity: str, unit: str) -> None:
    """Fill axes with a colour bar, labelled on its right if it is upright and else above."""
    upright = bar.bbox.height > bar.bbox.width
    Colorbar(bar, scale, location="right" if upright else "top")
    axis, norm, exponent = bar.yaxis if upright else bar.xaxis, scale.norm, 0
    if isinstance(norm, SymLogNorm):
        decades = norm.linthresh * 10.0 ** np.arange(8)
        decades = decades[decades <= norm.vmax]
        shown = decades[::-1][:: 1 + (len(decades) > 2)]
        axis.set_major_locator(FixedLocator([*-shown, 0, *shown]))
        axis.set_minor_locator(FixedLocator([*-decades, *decades]))
    elif not isinstance(norm, LogNorm):
        exponent = common_exponent(np.abs(scale.get_clim()).max())
        axis.set_major_formatter(tick_format(exponent))
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axis.set_label_text(label(quantity, unit, exponent))
    axis.labelpad = 4
