"""`hpcartic export`."""

from pathlib import Path

import click

from hpcartic.cli import choices, files, job, options


@click.command("export")
@choices.run_argument
@options.file_option(help="A .vtkhdf, .xyz or .csv file. By default DIR/blobs.vtkhdf.")
@choices.frames_options
@click.option("--wrap", is_flag=True, help="Take positions into the periodic box.")
@choices.with_whole_frames
def command(
    source: Path,
    check: bool,
    output: Path | None,
    frames: list[int | slice] | None,
    times: list[float] | None,
    wrap: bool,
) -> None:
    """Write a run's frames for ParaView, OVITO or a spreadsheet.

    VTKHDF and extended XYZ have a point for each blob, and CSV a row for each body.
    """
    from hpcartic.io.blob_series import BlobSeries
    from hpcartic.io.export import text, vtkhdf

    if job.is_idle_rank():
        return
    writers = {
        ".vtkhdf": vtkhdf.write_blobs,
        ".xyz": text.write_xyz,
        ".extxyz": text.write_xyz,
        ".csv": text.write_csv,
    }
    trajectory = choices.open_run(source, check)
    output = output or trajectory.path.with_name("blobs.vtkhdf")
    write = writers[files.suffix_of(output, writers)]
    files.check_result(output, trajectory)
    chosen = choices.choose_frames(trajectory, frames, times)
    in_order = range(len(trajectory)) if chosen is None else sorted(set(chosen.tolist()))
    with files.producing(output) as partial:
        write(partial, BlobSeries(trajectory, wrap), in_order)
