"""The text at the start and the end of a run."""

from __future__ import annotations

import os
import sys
from typing import TYPE_CHECKING

from hpcartic.base.messages import printable
from hpcartic.base.version import package_version

if TYPE_CHECKING:
    from hpcartic.io.case import Case
    from hpcartic.run.summary import Summary

_KRYLOV = {"petsc": "PETSc", "scipy": "SciPy"}
_SMALLEST_SHARE = 0.001  # of the time, for a phase to be listed


def say(*lines: str) -> None:
    """Print lines at once, with any escape codes in them spelled out.

    A closed pipe, or a log on a full disk, must not end a run.
    """
    try:
        print(*map(printable, lines), sep="\n", flush=True)
    except UnicodeEncodeError:
        say(*(line.encode("ascii", "backslashreplace").decode() for line in lines))
    except OSError:
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, sys.stdout.fileno())  # or Python would fail to flush it at exit
        os.close(nowhere)


def header(case: Case, facts: Summary) -> list[str]:
    """Say what will run, and by what means."""
    sizes = [
        counted(facts["bodies"], "body", "bodies"),
        *(counted(facts[f"{noun}s"], noun) for noun in ("blob", "link", "unknown")),
    ]
    domain = case.fluid.domain
    fluid = ", ".join(f"{each.front} a {each.name}" for each in domain.surfaces) or "no wall"
    if axes := ["xyz"[axis] for axis in domain.lattice.sides]:
        fluid += f", periodic in {', '.join(axes)}"
    solver = (
        f"{'dense direct, or else ' if facts.get('dense') else ''}"
        f"{_KRYLOV[facts['krylov']]} GMRES to {case.solver.tolerance:g}, "
        f"preconditioner: {facts['preconditioner']}"
    )
    machine = (
        f"{counted(facts['ranks'], 'rank')} x {counted(facts['threads'], 'thread')}, "
        f"instruction set: {facts['instruction_set']}"
    )
    device = f" on device {case.solver.device}" if case.solver.device else ""
    return [
        f"hpcartic {package_version()}" + (f": {case.title}" if case.title else ""),
        labelled("size", ", ".join(sizes)),
        labelled("engine", f"{facts['engine']}{device}, {fluid}"),
        labelled("solver", solver),
        labelled("machine", machine),
    ]


def closing(summary: Summary) -> list[str]:
    """Say where the time went, and how the run ended."""
    session, lines = summary["session"], []
    total = session["seconds"]
    for name, seconds in sorted(session["phase_seconds"].items(), key=lambda pair: -pair[1]):
        if seconds >= _SMALLEST_SHARE * total:
            lines.append(f"  {name:<26}{seconds:>10.2f} s{seconds / total:>8.1%}")
    if steps := session["steps"]:
        facts = [
            f"{sum(summary['step_seconds'][-steps:]) / steps:.3g} s and "
            f"{sum(summary['iterations'][-steps:]) / steps:.1f} iterations a step"
        ]
        if summary["links"]:
            facts.append(f"links closed to {summary['max_link_error']:.1e}")
        if summary["retries"]:
            facts.append(counted(summary["retries"], "retry", "retries"))
        if summary["ranks"] > 1:
            facts.append(f"imbalance {session['imbalance']:.2f}")
        lines.append(", ".join(facts))
    where = f"at step {summary['step']} (t = {summary['time']:g}) after {duration(total)}"
    if summary["status"] == "stopped":
        ending = f"stopped by {summary['reason']} {where}; go on with --resume or restart"
    else:
        ending = f"{summary['status']} {where}"
    return ["time by phase", *lines, ending]


def labelled(label: str, text: str) -> str:
    """Make a line of the header."""
    return f"  {label:<9}{text}"


def counted(number: int, one: str, many: str = "") -> str:
    """Put a number before its noun."""
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def duration(seconds: float) -> str:
    """Write a time as 4.2 s, or from a minute on as 1:02:03."""
    if seconds < 60:
        return f"{seconds:.1f} s"
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"
