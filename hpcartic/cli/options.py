"""Arguments and options that several commands share."""

from pathlib import Path

import click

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
