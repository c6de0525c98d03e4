"""Running a case into a folder. The command line and the Python interface both come here."""

import os
import signal
from contextlib import ExitStack
from pathlib import Path
from time import perf_counter

from hpcartic.errors import InputError
from hpcartic.io.case import Case, build_problem
from hpcartic.io.case.overlaps import warn_of_overlaps
from hpcartic.io.checkpoint import Checkpoint
from hpcartic.io.record import placement_of
from hpcartic.io.slabs import Writers
from hpcartic.legacy.output.frames import LegacyOutput
from hpcartic.legacy.output.names import prefix_for
from hpcartic.legacy.output.static import solve_static
from hpcartic.parallel import runtime
from hpcartic.parallel.communicator import Communicator
from hpcartic.run.folder import RunFolder
from hpcartic.run.lock import locked
from hpcartic.run.output import Output
from hpcartic.run.protection import check_not_input
from hpcartic.run.provenance import provenance_of, recording_warnings
from hpcartic.run.reporter import Reporter
from hpcartic.run.restart import on_all_ranks
from hpcartic.run.session import Callback, Session
from hpcartic.run.signals import catching_signals, on_signal
from hpcartic.run.start import Start, check_unused, plan_start
from hpcartic.run.summary import Accounts, Summary, read_summary
from hpcartic.run.wall_time import WallTime
from hpcartic.simulation.simulation import Simulation


def run(
    case: Case,
    directory: str | os.PathLike[str],
    *,
    comm: Communicator | None = None,
    resume: bool = False,
    overwrite: bool = False,
    origin: Checkpoint | None = None,
    wall_time: float | None = None,
    callback: Callback | None = None,
    reporter: Reporter | None = None,
) -> Summary:
    """Run a case, writing its trajectory, checkpoints and summary. Collective.

    Args:
        comm: The ranks; by default this process alone.
        resume: Go on with the run in the folder, from its newest good checkpoint, if any.
        overwrite: Replace the run in the folder, once this one has a frame.
        origin: A state to start from, needed on the root only. With `resume`, it is one of the
            folder's own, and `overwrite` allows discarding what came after it.
        wall_time: Seconds after which to have stopped; by default, at the end of the SLURM job.
        callback: Called on every rank after each step. If it returns true on any, the run stops.

    Returns:
        What summary.json holds, on every rank. Its "status" is "finished" or "stopped".

    Raises:
        InputError: If the case or the folder is refused; no file has been changed.
        RunError: If the run fails. It leaves its last good state as a checkpoint.
    """
    began, comm, folder = perf_counter(), comm or Communicator(), RunFolder(Path(directory))
    reporter = reporter if reporter is not None and comm.is_root else Reporter()
    with ExitStack() as stack:
        stop = stack.enter_context(catching_signals())
        warned = stack.enter_context(recording_warnings())
        start, lock, legacy, finished = Start(), None, None, None
        with comm.together():
            budget = WallTime(wall_time if comm.is_root else float("inf"))
            if comm.is_root:
                if resume and overwrite and origin is None:
                    raise InputError("a run cannot be both resumed and overwritten; choose one")
                lock = stack.enter_context(locked(folder.path))
                start = plan_start(case, folder, origin=origin, resume=resume, overwrite=overwrite)
        placed, snapshot = on_all_ranks(start.checkpoint, comm)
        with comm.together():
            problem = build_problem(case, placed, comm.size)
            if comm.is_root:
                if case.legacy is not None:
                    prefix = prefix_for(case.legacy, folder.path)
                    legacy = LegacyOutput(case, problem, prefix, folder.path)
                results = [*folder.run_files(), *(legacy.existing() if legacy else ())]
                if not (overwrite or start.continues or (resume and folder.has_run())):
                    check_unused(folder, results, can_resume=origin is None)
                for path in [] if start.continues else results:
                    check_not_input(path, provenance_of(case).files)
                finished = _finished_summary(case, folder, start)
                if finished is None:
                    _check_not_past_the_end(case, start)
        if (finished := comm.broadcast(finished)) is not None:
            reporter.notice(
                f"the run in {folder.path} has finished, at step {finished['step']}; "
                "to extend it, raise time.steps"
            )
            return finished

        if snapshot is None:
            warn_of_overlaps(case, problem, comm)
        simulation, writers = Simulation(problem, comm, snapshot=snapshot), Writers(comm)
        stop.arm()
        pairs = zip(problem.populations, simulation.own_placements(), strict=True)
        placements = {each.name: placement_of(each, writers.collect(own)) for each, own in pairs}
        output = None
        if lock is not None:
            output = Output(case, problem, placements, lock, legacy, start, warned)
        with writers.together(placements.values()):
            if output is not None:
                stack.callback(output.close)
                if not start.discards:
                    output.open()
                stack.enter_context(on_signal(lambda number: _react(number, output, reporter)))
        accounts = Accounts(simulation, began, start.checkpoint.history if start.checkpoint else {})
        summary = accounts.summary("running")
        with comm.together():
            if output is not None:
                output.summarise(summary)
        reporter.start(case, folder.path, summary, budget.seconds)
        _say_how_it_starts(reporter, start, resume, comm)
        if case.legacy is not None and case.legacy.problem is not None:
            solve_static(simulation, case.legacy, prefix_for(case.legacy, folder.path))
        session = Session(
            case=case,
            simulation=simulation,
            output=output,
            writers=writers,
            placements=list(placements.values()),
            accounts=accounts,
            reporter=reporter,
            stop=stop,
            wall_time=budget,
            callback=callback,
            needs_frame=comm.any(output is not None and output.needs_first_frame),
            is_open=comm.any(output is not None and output.is_open),
        )
        return comm.broadcast(session.run())


def _finished_summary(case: Case, folder: RunFolder, start: Start) -> Summary | None:
    """Give the summary of a run that has nothing left to do."""
    if start.checkpoint is None or not start.continues or start.damaged or start.aside:
        return None
    summary, step = read_summary(folder.summary), start.checkpoint.step
    if summary is not None and (summary["status"], summary["step"]) == ("finished", step):
        return summary if step >= case.time.steps else None
    return None


def _check_not_past_the_end(case: Case, start: Start) -> None:
    if start.checkpoint is not None and start.checkpoint.step > case.time.steps:
        raise InputError(
            f"the checkpoint is at step {start.checkpoint.step}, past the end at "
            f"{case.time.steps}; raise time.steps, which is the number of the last step"
        )


def _react(number: int, output: Output, reporter: Reporter) -> None:
    """Answer a stop signal at once, while the step goes on."""
    name = signal.Signals(number).name
    if number != signal.SIGUSR1:  # which is a request, and is not followed by a kill
        output.rescue(name)
    hurry = "; press Ctrl-C again not to wait" if number == signal.SIGINT else ""
    saved = f" (step {output.saved_step} is saved)" if output.saved_step >= 0 else ""
    reporter.notice(f"{name}: stopping when this step ends{saved}{hurry}")


def _say_how_it_starts(reporter: Reporter, start: Start, resume: bool, comm: Communicator) -> None:
    if (saved := start.checkpoint) is not None:
        text = f"resuming from the checkpoint of step {saved.step}"
        if not (ranks := saved.snapshot.ranks):
            text = f"going on from the frame of step {saved.step}, with no memory of earlier steps"
        elif (ranks, saved.threads) != (comm.size, runtime.thread_count()):
            text += (
                f", written with other ranks or threads ({ranks} x {saved.threads}), so "
                "equal to an unbroken run only to the solver's tolerance"
            )
        reporter.notice(text)
    elif resume:
        reporter.notice("there is no checkpoint to resume from, so the run starts afresh")
