"""`hpcartic restart`."""

from pathlib import Path

import click

from hpcartic.cli import job, options


@click.command("restart")
@click.argument("source", metavar="CHECKPOINT", type=click.Path(path_type=Path))
@options.output_option
@click.option("--frame", type=int, metavar="N", help="Go on from the frame with this number.")
@click.option("--step", type=int, metavar="N", help="Go on from the frame of this step.")
@options.set_option
@click.option("--overwrite", is_flag=True, help="Replace results that are in the way.")
@options.wall_time_option
@options.threads_option
@options.device_option
def command(
    source: Path,
    directory: Path | None,
    frame: int | None,
    step: int | None,
    overrides: tuple[str, ...],
    overwrite: bool,
    wall_time: float | None,
    threads: int | None,
) -> int:
    """Go on from a checkpoint or a trajectory, which needs no other file.

    CHECKPOINT may be a trajectory, for its last frame, or an output folder, for its newest good
    checkpoint. A file that lies in its run's folder continues that run. Any other, or any with
    another -o, begins a new folder, and may then take a new time.seed.
    """
    job.catch_signals_from_now()
    with job.importing():
        from hpcartic.run.restart import Choice, plan_restart

    comm = job.join_job(threads)
    restart = plan_restart(source, directory, overrides, comm, Choice(frame, step))
    return job.run_and_show(
        restart.case,
        restart.folder,
        comm=comm,
        resume=restart.in_place,
        overwrite=overwrite,
        origin=restart.checkpoint,
        wall_time=wall_time,
    )
