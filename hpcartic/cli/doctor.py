"""`hpcartic doctor`."""

import textwrap

import click

from hpcartic.cli.report import say

_INDENT = " " * 26


@click.command("doctor")
def command() -> int:
    """Report what this installation can use, and how to mend what it lacks.

    Run it as one process: it tries mpiexec by itself. The status is 1 if something is broken, but
    not if something optional is merely absent.
    """
    from hpcartic.run.diagnosis import examine

    broken = False
    for finding in examine():
        say(f"{finding.state:<8}{finding.topic:<18}{finding.text}")
        if finding.mend:
            say(
                textwrap.fill(
                    finding.mend,
                    100,
                    initial_indent=_INDENT,
                    subsequent_indent=_INDENT,
                    break_long_words=False,
                    break_on_hyphens=False,
                )
            )
        broken |= finding.state == "broken"
    return int(broken)
