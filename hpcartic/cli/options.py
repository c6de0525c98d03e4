"""Arguments and options that several commands share."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from hpcartic.run.wall_time import parse_duration

input_argument = click.argument("input_file", metavar="INPUT", type=click.Path(path_type=Path))

set_option = click.option(
    "--set",
    "overrides",
    metavar="KEY=VALUE",
    multiple=True,
    help="Change a key of the case, as in --set time.steps=100. May be repeated.",
)

threads_option = click.option(
    "--threads",
    type=click.IntRange(min=1),
    metavar="N",
    help="Threads for each rank. By default OMP_NUM_THREADS, or else the cores that a rank has.",
)

output_option = click.option(
    "-o",
    "--output",
    "directory",
    metavar="DIR",
    type=click.Path(path_type=Path),
    help="The output folder.",
)

wall_time_option = click.option(
    "--wall-time",
    metavar="TIME",
    callback=lambda context, option, text: None if text is None else parse_duration(text),
    help="Stop with a checkpoint within this time, as in 30m or 12:00:00. "
    "By default, before the SLURM job ends; `none` turns that off.",
)


def device_option(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add --device, which reaches the command as one more of its overrides."""

    @click.option(
        "--device",
        metavar="NAME",
        help="The OpenCL device for the transforms in a box with three periods, as in "
        "--device gpu. `hpcartic doctor` lists them; `none` uses the CPU.",
    )
    @wraps(command)
    def with_device(device: str | None, overrides: tuple[str, ...], **arguments: Any) -> Any:
        if device is not None:
            # Quoted, or a name such as 4090 would be read as a number.
            overrides += ("solver.device=" + ("none" if device == "none" else repr(device)),)
        return command(overrides=overrides, **arguments)

    return with_device


def file_option(*names: str, **settings: Any) -> Callable[[Any], Any]:
    """Make the option -o of a command that writes a file."""
    kind = click.Path(path_type=Path)
    return click.option("-o", "--output", *names, metavar="FILE", type=kind, **settings)
