"""Running a command line in this process, which spares the tests a start-up each."""

import pytest

from hpcartic.cli.main import main

# Open MPI otherwise waits for seconds before it ends the ranks of a failed job.
ABORT_AT_ONCE = {"OMPI_MCA_odls_base_sigkill_timeout": "0"}


def hpcartic_command(*arguments):
    """Give the exit status of `hpcartic ARGUMENTS`."""
    with pytest.raises(SystemExit) as ending:
        main([str(argument) for argument in arguments])
    return ending.value.code
