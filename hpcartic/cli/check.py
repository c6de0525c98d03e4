"""`hpcartic check`."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from hpcartic.cli.options import input_argument, set_option
from hpcartic.cli.report import counted, say

if TYPE_CHECKING:
    from hpcartic.analysis.inspection import Inspection


@click.command("check")
@input_argument
@set_option
def command(input_file: Path, overrides: tuple[str, ...]) -> None:
    """Validate a case without running it, and report its size.

    INPUT is a TOML case or a RigidMultiblobsWall input. No file is written.
    """
    from hpcartic.analysis.inspection import inspect
    from hpcartic.io.case import build_problem, load_case
    from hpcartic.io.case.overlaps import warn_of_overlaps
    from hpcartic.parallel.runtime import world

    comm = world()
    with comm.together():
        if comm.is_root:
            case = load_case(input_file, overrides)
            problem = build_problem(case, ranks=1)
            warn_of_overlaps(case, problem)
            found = inspect(problem)
            say(f"{input_file} is valid", "", *_report(found))


def _report(found: Inspection) -> Iterator[str]:
    from hpcartic.parallel.memory import format_bytes

    for each in found.populations:
        redundant = f", {each.redundant:,} of them redundant" if each.redundant else ""
        yield f"population '{each.name}': {counted(each.copies, 'copy', 'copies')}, each with"
        yield f"  {_sizes(each.bodies, each.blobs, each.links)}"
        yield f"  {counted(each.constraints, 'constraint')}{redundant}"
        yield f"  {counted(each.degrees_of_freedom, 'degree')} of freedom"
    total, overlaps = found.description, found.overlaps
    yield ""
    yield f"in all    {_sizes(total.bodies, total.blobs, total.links)}, {total.unknowns:,} unknowns"
    yield (
        f"overlaps  {counted(overlaps.between_assemblies, 'pair')} of blobs between "
        f"assemblies, {overlaps.within_assemblies:,} between bodies of one assembly, "
        f"{counted(overlaps.with_wall, 'blob')} with the wall"
        f"{'' if overlaps.is_complete else '; and more pairs, too many to count'}"
    )
    means = f"engine {total.engine}, {total.krylov}, preconditioner {total.preconditioner}"
    yield f"solver    {'dense direct, or else ' * total.dense}{means}"
    yield (
        f"memory    about {format_bytes(found.expected_memory)} on one rank, "
        f"of {format_bytes(found.available_memory)} here"
    )


def _sizes(bodies: int, blobs: int, links: int) -> str:
    counts = counted(bodies, "body", "bodies"), counted(blobs, "blob"), counted(links, "link")
    return ", ".join(counts)
