"""`hpcartic solve`."""

from functools import partial
from pathlib import Path
from time import perf_counter

import click

from hpcartic.cli import job, options

_SHOWN_BODIES = 10


@click.command("solve")
@options.input_argument
@click.option(
    "--velocities",
    "velocity_file",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="Write a row `ux uy uz wx wy wz` for each body, in full precision.",
)
@options.set_option
@click.option("--overwrite", is_flag=True, help="Replace the files of a static legacy scheme.")
@options.threads_option
@options.device_option
def command(
    input_file: Path,
    velocity_file: Path | None,
    overrides: tuple[str, ...],
    overwrite: bool,
    threads: int | None,
) -> None:
    """Find the bodies' velocities at the start of a case."""
    with job.importing():
        import numpy as np

        from hpcartic.cli.report import header, say
        from hpcartic.io.atomic import write_text
        from hpcartic.io.case import build_problem
        from hpcartic.io.case.overlaps import warn_of_overlaps
        from hpcartic.run.provenance import provenance_of
        from hpcartic.run.summary import describe
        from hpcartic.simulation.simulation import Simulation

        if velocity_file is not None:
            from hpcartic.run.protection import check_output, check_writable

    comm = job.join_job(threads)
    case = job.load_on_all_ranks(comm, input_file, overrides)
    with comm.together():
        if velocity_file is not None and comm.is_root:
            check_output(velocity_file, provenance_of(case).files)
            check_writable(velocity_file)
        problem = build_problem(case, ranks=comm.size)
    warn_of_overlaps(case, problem, comm)
    simulation = Simulation(problem, comm)
    if comm.is_root:
        say(*header(case, describe(simulation)))
    began = perf_counter()
    report = simulation.solve()
    seconds = perf_counter() - began
    frame = simulation.frame()
    with comm.together():
        if frame is not None:
            say(f"solved in {report.iterations} iterations and {seconds:.3g} s")
            rows = np.concatenate([each["velocities"].reshape(-1, 6) for each in frame]).tolist()
            if velocity_file is None:
                say(*_preview(rows))
            else:
                write_text(velocity_file, "".join(" ".join(map(repr, r)) + "\n" for r in rows))
    if case.legacy is not None and case.legacy.problem is not None:
        from hpcartic.legacy.output.static import solve_static_in_place
        from hpcartic.run.protection import check_not_input

        check = partial(check_not_input, inputs=provenance_of(case).files)
        for path in solve_static_in_place(simulation, case.legacy, overwrite, check):
            say(f"wrote {path}")


def _preview(rows: list[list[float]]) -> list[str]:
    lines = ["body" + "".join(f"{name:>14}" for name in ("ux", "uy", "uz", "wx", "wy", "wz"))]
    for body, row in enumerate(rows[:_SHOWN_BODIES]):
        lines.append(f"{body:>4}" + "".join(f"{value:>14.6g}" for value in row))
    if len(rows) > _SHOWN_BODIES:
        lines.append(f"and {len(rows) - _SHOWN_BODIES:,} more; --velocities FILE writes them all")
    return lines
