"""The failures that a user sees as one message, never as a traceback."""


class HpcarticError(Exception):
    """A failure whose message says what went wrong and how to mend it.

    Under MPI it is raised on all ranks together (see `Communicator.together`), so that the ranks
    can leave in good order. Any other exception aborts the whole job.
    """

    exit_status = 1


class InputError(HpcarticError, ValueError):
    """A bad file, key or argument. It is a `ValueError`."""

    exit_status = 2


class DamagedFileError(InputError):
    """A file of a run that is not as it was written."""


class RunError(HpcarticError, RuntimeError):
    """A run that cannot go on, although its input was accepted."""


class StepTooLong(RunError):
    """A failure that a shorter step may avoid. Outside a step it ends the run like any other.

    Attributes:
        advice: What ends the message if even the shortest one does not.
    """

    advice = ""


class OneRankError(Exception):
    """Bad input that a library reports on one rank, while the others wait for it there.

    They cannot be told, so the job is aborted, but with the message in place of a traceback.
    """

    exit_status = InputError.exit_status


class InputWarning(UserWarning):
    """Input that is accepted, but may not do what its author expects."""
