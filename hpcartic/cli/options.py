"""Arguments and options that several commands share."""

from pathlib import Path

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
