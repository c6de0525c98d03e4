"""`hpcartic flow`."""

from pathlib import Path

import click

from hpcartic.cli import choices, files, job, options
from hpcartic.errors import InputError

_FIELD = ".vtk"
_PLANE_POINTS, _GRID_POINTS = 240, 48


def _plane(text: str) -> tuple[int, float | None]:
    axis, equals, place = (part.strip() for part in text.lower().partition("="))
    if axis not in choices.AXES:
        raise click.BadParameter("write the axis across the plane, as in y=0 or just y")
    return choices.AXES.index(axis), choices.number(place) if equals else None


@click.command("flow")
@choices.run_argument
@options.file_option(
    "outputs",
    multiple=True,
    help="A .png, .pdf or .svg figure, or a .vtk file. May be repeated. By default "
    "DIR/flow.vtk, and for a plane DIR/flow.png too.",
)
@click.option("--frame", type=int, metavar="N", help="The frame's number; by default the last.")
@click.option(
    "--time", metavar="T", callback=choices.parsed_by(choices.number), help="The frame's time."
)
@click.option(
    "--plane",
    metavar="AXIS[=VALUE]",
    callback=choices.parsed_by(_plane),
    help="As in z=2. Without a value it cuts the most central copy. By default y.",
)
@click.option("--grid", is_flag=True, help="Fill a volume instead of a plane.")
@choices.limits_option
@click.option(
    "--points",
    type=click.IntRange(2, 100_000),
    metavar="N",
    help=f"Along the longest side; by default {_PLANE_POINTS}, or {_GRID_POINTS} in a volume.",
)
@click.option(
    "--vorticity",
    "component",
    type=click.Choice(choices.AXES, case_sensitive=False),
    help="The component to draw; by default the one across the plane.",
)
@choices.look_options
@options.set_option
@options.threads_option
@choices.with_whole_frames
def command(
    source: Path,
    check: bool,
    outputs: tuple[Path, ...],
    frame: int | None,
    time: float | None,
    plane: tuple[int, float | None] | None,
    grid: bool,
    limits: dict[int, tuple[float, float]] | None,
    points: int | None,
    component: str | None,
    units: tuple[str, str],
    width: float,
    dpi: int | None,
    overrides: tuple[str, ...],
    threads: int | None,
) -> None:
    """Compute the fluid's velocity and vorticity in a saved frame."""
    import numpy as np

    from hpcartic.analysis import flow, region
    from hpcartic.io.blob_series import BlobSeries
    from hpcartic.io.case import case_from_document, case_to_document
    from hpcartic.io.export.grid import write_grid

    comm = job.join_job(threads)
    with comm.together():
        if grid and plane:
            raise InputError("choose --plane or --grid, not both")
        trajectory = choices.open_run(source, check)
        formats = [_FIELD] if grid else [_FIELD, ".png", ".pdf", ".svg"]
        paths = outputs or [trajectory.path.with_name(f"flow{end}") for end in formats[:2]]
        suffixes = [files.suffix_of(path, formats) for path in paths]
        for path in paths:
            files.check_result(path, trajectory)
        chosen = choices.choose_frames(
            trajectory, None if frame is None else [frame], None if time is None else [time]
        )
        portable = flow.PORTABLE.items()
        case = case_from_document(case_to_document(trajectory.case), [*portable, *overrides])
    # A run that goes on may show each rank another last frame.
    number = int(comm.min(len(trajectory) - 1 if chosen is None else chosen[0]))
    blobs = BlobSeries(trajectory, wrap=True)
    box = flow.surroundings(blobs, number, limits or {}, None if grid else plane or (1, None))
    axes = region.grid_axes(box, points or (_GRID_POINTS if grid else _PLANE_POINTS))
    targets = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    velocity, vorticity = flow.sample(flow.revive(trajectory, number, case, comm), targets)

    with comm.together():
        for path, suffix in zip(paths, suffixes, strict=True) if comm.is_root else ():
            with files.producing(path) as partial:
                if suffix == _FIELD:
                    write_grid(partial, axes, {"velocity": velocity, "vorticity": vorticity})
                    continue
                from hpcartic.analysis.pictures import style
                from hpcartic.analysis.pictures.flow import draw_flow

                look = style.Look(width, dpi or 200, *units)
                axis = None if component is None else choices.AXES.index(component)
                with style.styled():
                    figure = draw_flow(blobs, number, axes, velocity, vorticity, axis, look)
                    figure.savefig(partial, format=suffix[1:])
