"""What `plot`, `export` and `flow` let users choose: frames, regions and looks."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from hpcartic.errors import InputError

if TYPE_CHECKING:
    from hpcartic.arrays import Indices
    from hpcartic.io.trajectory import Trajectory

Command = TypeVar("Command", bound=Callable[..., Any])

AXES = ("x", "y", "z")


def number(text: str) -> float:
    """Read a finite number within an option's value."""
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise click.BadParameter(f"{text.strip()!r} is not a number")


class Between(click.FloatRange):
    """A range of numbers that, unlike click's, leaves out NaN."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return super().convert(number(str(value)), param, ctx)


def parsed_by(parse: Callable[[str], Any]) -> Callable[[Any, Any, str | None], Any]:
    """Make the callback of an option that may be left out."""
    return lambda context, option, text: None if text is None else parse(text)


def _frames(text: str) -> list[int | slice]:
    def read(part: str) -> int | slice:
        if ":" not in part:
            return int(part)
        chosen = slice(*(int(field) if field.strip() else None for field in part.split(":")))
        chosen.indices(1)  # refuses a step of 0
        return chosen

    try:
        return [read(part) for part in text.split(",")]
    except (ValueError, TypeError):
        raise click.BadParameter("write numbers or ranges, as in 0,10,-1 or 0:100:5") from None


def _limits(text: str) -> dict[int, tuple[float, float]]:
    limits = {}
    for part in text.lower().split(","):
        axis, _, ends = part.partition("=")
        if axis.strip() not in AXES or ends.count(":") != 1:
            raise click.BadParameter("write the ends of some axes, as in x=-5:5,z=0:10")
        low, high = map(number, ends.split(":"))
        if not 0 < high - low < math.inf:
            raise click.BadParameter(f"in {part.strip()}, the lower end must come first")
        limits[AXES.index(axis.strip())] = low, high
    return limits


def _units(text: str) -> tuple[str, str]:
    length, _, time = (part.strip() for part in text.partition(","))
    return "\N{GREEK SMALL LETTER MU}m" if length == "um" else length, time


def _together(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


run_argument = click.argument("source", metavar="DIR", type=click.Path(path_type=Path))

frames_options = _together(
    click.option(
        "--frames",
        metavar="LIST",
        callback=parsed_by(_frames),
        help="Frames by number, or ranges as in Python: 0,10,-1 or 0:100:5.",
    ),
    click.option(
        "--times",
        metavar="LIST",
        callback=parsed_by(lambda text: [number(part) for part in text.split(",")]),
        help="The frames nearest to these times, as in 0,5,12.",
    ),
)

limits_option = click.option(
    "--limits",
    metavar="RANGES",
    callback=parsed_by(_limits),
    help="The ends of some axes, as in x=-5:5,z=0:10.",
)

look_options = _together(
    click.option(
        "--units",
        metavar="LENGTH,TIME",
        default="",
        callback=parsed_by(_units),
        help="Names of the units for labels, as in um,s.",
    ),
    click.option(
        "--width",
        type=Between(2, 20),
        default=7.0,
        metavar="INCHES",
        help="The most that the figure may take; by default 7.",
    ),
    click.option(
        "--dpi",
        type=click.IntRange(30, 600),
        metavar="N",
        help="Pixels an inch; by default 200, or 120 in a movie.",
    ),
)


def open_run(source: Path, check: bool) -> Trajectory:
    """Open a trajectory, and perhaps look for damage in all of its frames at once."""
    from hpcartic.io.trajectory import Trajectory

    return Trajectory(source).checked() if check else Trajectory(source)


def with_whole_frames(command: Callable[..., None]) -> Callable[..., None]:
    """Run a command without `check` for its `open_run`, and again with it if it meets damage."""

    @wraps(command)
    def attempt(**arguments: Any) -> None:
        from hpcartic.io.trajectory_contents import DamagedFrameError

        try:
            command(check=False, **arguments)
        except DamagedFrameError:
            command(check=True, **arguments)

    return attempt


def choose_frames(
    trajectory: Trajectory, frames: list[int | slice] | None, times: list[float] | None
) -> Indices | None:
    """Give the frames that the options name, or None if they name none."""
    import numpy as np

    from hpcartic.io.trajectory import contents_of

    contents, saved = contents_of(trajectory), trajectory.times
    count = len(contents.tables["frames"])  # damaged frames keep their numbers
    if len(trajectory) == 0:
        raise InputError(f"{trajectory.path} has no frames yet")
    has = f"{trajectory.path} has frames 0 to {count - 1}, from t = {saved[0]:g} to {saved[-1]:g}"
    if frames is not None and times is not None:
        raise InputError("choose frames by number or by time, not both")
    if times is not None:
        reach = np.diff(saved).max(initial=1e-5 * abs(saved[0]))
        if outside := [time for time in times if np.abs(saved - time).min() > reach]:
            raise InputError(f"there is no frame near t = {outside[0]:g}: {has}")
        return np.array([np.abs(saved - time).argmin() for time in times])
    if frames is None:
        return None
    if missing := [each for each in frames if isinstance(each, int) and not -count <= each < count]:
        raise InputError(f"there is no frame {missing[0]}: {has}")
    indices = np.full(count, -1)
    indices[contents.rows["frames"]] = np.arange(len(trajectory))
    chosen = np.hstack([contents.index_of(f) if isinstance(f, int) else indices[f] for f in frames])
    chosen = chosen[chosen >= 0]
    if len(chosen) == 0:
        raise InputError(f"no frame lies in that range: {has}")
    return chosen
