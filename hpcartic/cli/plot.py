"""`hpcartic plot`."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING

import click

from hpcartic.cli import choices, files, job, options
from hpcartic.errors import InputError

if TYPE_CHECKING:
    from hpcartic.analysis.pictures.scene import Colouring

_VIEW_NAMES = {"top": "xy", "side": "xz"}
_MOVIES = (".gif", ".mp4")
_MOVIE_FRAMES = 250
_MOST_PANELS = 48
_STATISTICS = ("msd", "orientation", "heights", "rdf")


def _views(text: str) -> list[tuple[int, int]]:
    names = [_VIEW_NAMES.get(part.strip(), part.strip()) for part in text.lower().split(",")]
    if not all(len(name) == len(set(name) & set(choices.AXES)) == 2 for name in names):
        raise click.BadParameter("write top, side, or two axes such as yz, with commas between")
    return [(choices.AXES.index(name[0]), choices.AXES.index(name[1])) for name in names]


@click.command("plot")
@choices.run_argument
@options.file_option(
    help="A .png, .pdf or .svg figure, or a .gif or .mp4 movie. By default DIR/KIND.png."
)
@click.option(
    "--kind",
    type=click.Choice(["blobs", "paths", "history", *_STATISTICS], case_sensitive=False),
    default="blobs",
    help="The blobs (the default); the paths of the centres of mass; speed, power, iterations "
    "and link error in time; or, with error bars, the mean squared displacement, the orientational "
    "correlation, the distribution of heights, or g(r).",
)
@choices.frames_options
@click.option(
    "--views",
    metavar="LIST",
    default="top,side",
    callback=choices.parsed_by(_views),
    help="Any of top, side, and pairs of axes such as yz; by default top,side.",
)
@choices.limits_option
@click.option(
    "--color",
    "colouring",
    type=click.Choice(["kind", "copy", "height", "speed"], case_sensitive=False),
    default="kind",
    help="What the blobs' colours show; by default their population, or their shape.",
)
@click.option("--follow", is_flag=True, help="Keep the mean of the blobs at the origin.")
@click.option(
    "--fps",
    type=choices.Between(0.1, 120),
    default=25.0,
    metavar="N",
    help="A movie's frames a second; by default 25.",
)
@choices.look_options
@choices.with_whole_frames
def command(
    source: Path,
    check: bool,
    output: Path | None,
    kind: str,
    frames: list[int | slice] | None,
    times: list[float] | None,
    views: list[tuple[int, int]],
    limits: dict[int, tuple[float, float]] | None,
    colouring: Colouring,
    follow: bool,
    fps: float,
    units: tuple[str, str],
    width: float,
    dpi: int | None,
) -> None:
    """Draw a run, as a figure or as a movie.

    A figure of the blobs shows the last frame, or the chosen frames side by side. A movie has
    every frame, or as many evenly spaced ones as make ten seconds.
    """
    import numpy as np

    from hpcartic.analysis.pictures import history, movie, style
    from hpcartic.analysis.pictures.scene import Scene
    from hpcartic.analysis.pictures.statistics import draw_statistic
    from hpcartic.analysis.pictures.views import draw_paths, draw_views

    if job.is_idle_rank():
        return
    trajectory = choices.open_run(source, check)
    output = output or trajectory.path.with_name(f"{kind}.png")
    suffix = files.suffix_of(output, style.SUFFIXES + _MOVIES * (kind == "blobs"))
    files.check_result(output, trajectory)
    look = style.Look(width, dpi or (120 if suffix in _MOVIES else 200), *units)
    chosen, count = choices.choose_frames(trajectory, frames, times), len(trajectory)

    with style.styled():
        if suffix in _MOVIES:
            if chosen is None:
                chosen = np.arange(0, count, math.ceil((count - 1) / _MOVIE_FRAMES) or 1)
            film = movie.Film(Scene(trajectory, chosen, colouring, limits, follow), views, look)
            with files.producing(output) as partial:
                (movie.write_gif if suffix == ".gif" else movie.write_mp4)(film, partial, fps)
            return

        if kind == "blobs":
            chosen = np.array([count - 1]) if chosen is None else chosen
            if len(chosen) * len(views) > _MOST_PANELS:
                raise InputError(
                    f"{len(chosen)} frames are too many for one figure; choose fewer, or make a "
                    "movie with -o movie.gif"
                )
            figure = draw_views(Scene(trajectory, chosen, colouring, limits, follow), views, look)
        elif kind in _STATISTICS:
            figure = draw_statistic(trajectory, kind, chosen, look)
        else:
            chosen = np.arange(count) if chosen is None else np.unique(chosen)
            if len(chosen) < 2:
                raise InputError(f"--kind {kind} needs at least two frames, and there is one")
            if kind == "paths":
                figure = draw_paths(trajectory, chosen, views, limits or {}, look)
            else:
                figure = history.draw_history(trajectory, chosen, look)
        with files.producing(output) as partial:
            figure.savefig(partial, format=suffix[1:])
