"""`hpcartic run`."""

from pathlib import Path

import click

from hpcartic.cli import job, options


@click.command("run")
@options.input_argument
@options.output_option
@options.set_option
@click.option("--resume", is_flag=True, help="Go on from the newest good checkpoint, if any.")
@click.option("--overwrite", is_flag=True, help="Replace the run that is in the output folder.")
@click.option("--print-folder", is_flag=True, help="Print the output folder, and run nothing.")
@options.wall_time_option
@options.threads_option
@options.device_option
def command(
    input_file: Path,
    directory: Path | None,
    overrides: tuple[str, ...],
    resume: bool,
    overwrite: bool,
    print_folder: bool,
    wall_time: float | None,
    threads: int | None,
) -> int:
    """Run a TOML case or a RigidMultiblobsWall input file.

    Without -o, the output goes to the case's output.directory, or else to NAME-output for
    NAME.toml. A legacy input keeps its files at its output_name, and has the rest in the folder
    OUTPUT_NAME.hpcartic.
    """
    job.catch_signals_from_now()
    with job.importing():
        from hpcartic.run.folder import default_folder

    comm = job.join_job(threads)
    case = job.load_on_all_ranks(comm, input_file, overrides)
    directory = directory or default_folder(case, input_file.stem)
    if print_folder:
        if comm.is_root:
            click.echo(directory)
        return 0
    return job.run_and_show(
        case, directory, comm=comm, resume=resume, overwrite=overwrite, wall_time=wall_time
    )
