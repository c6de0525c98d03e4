"""`hpcartic converge`."""

from pathlib import Path

import click

from hpcartic.cli import job, options


@click.command("converge")
@options.input_argument
@click.option(
    "--steps",
    type=click.IntRange(min=0),
    metavar="N",
    help="How many of the case's steps to take. By default its first 20.",
)
@click.option(
    "--minutes",
    type=click.FloatRange(min=0),
    metavar="M",
    default=5,
    show_default=True,
    help="Skip a refined run that is expected to take longer.",
)
@options.set_option
@options.threads_option
def command(
    input_file: Path,
    steps: int | None,
    minutes: float,
    overrides: tuple[str, ...],
    threads: int | None,
) -> None:
    """Show how the results change when a case is refined.

    It runs a short stretch with shorter steps, a tighter tolerance and finer bodies. No file is
    written.
    """
    with job.importing():
        from hpcartic.analysis.convergence.studies import converge
        from hpcartic.cli.report import say

    comm = job.join_job(threads)
    case = job.load_on_all_ranks(comm, input_file, overrides)
    found = converge(case, steps, minutes, comm, say if comm.is_root else lambda line: None)
    if comm.is_root:
        say("", *str(found).splitlines())
