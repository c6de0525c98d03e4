"""A run's estimate of its step's error, against the true error of a seeded set of mixed cases."""

import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import click
import numpy as np
from matplotlib.figure import Figure

import hpcartic
from hpcartic.arrays import Floats
from validation.study import Record, Row, Table, panels
from validation.trials import SCHEMES, Member, members
from validation.trials.trial import Trial

REFERENCE = "wanted"

_MUST_WARN, _MUST_NOT, _NEGLIGIBLE, _FACTOR = 0.15, 0.015, 0.003, 3
_REFINEMENT = 16
_RUINED = 10.0  # the error of a run that fails or diverges


def _history(case: Table, parts: int = 1, **time: str | None) -> Floats:
    """Give the poses at the start and after each step, which is taken in equal parts."""
    changes = {"step": case["time"]["step"] / parts, "estimate_error": False, **time}
    keys = {key: value for key, value in (case["time"] | changes).items() if value is not None}
    simulation, poses = hpcartic.Simulation({**case, "time": keys}), []
    for count in [0] + [parts] * case["time"]["steps"]:
        simulation.step(count)
        snapshot = simulation._inner.snapshot()
        assert snapshot is not None
        poses.append(snapshot.populations[0]["poses"].copy())
    return np.array(poses)


def true_error(trial: Trial, refinement: int = _REFINEMENT) -> tuple[float, float]:
    """Give a trial's relative error, and the standard error of that.

    Without noise it is max_t |x - x_ref| / |max_t x_ref - min_t x_ref|, with Euclidean norms over
    the coordinates. With noise it is |<x> / exact - 1| over the last three quarters of the run.
    """
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", hpcartic.InputWarning)
        try:
            found = trial.observe(_history(trial.case))
        except hpcartic.RunError:
            return _RUINED, 0
        if trial.exact is None:
            fine = _history(trial.case, refinement, scheme=trial.reference, tolerance=None)
            right = trial.observe(fine)
            deviations = np.linalg.norm((found - right).reshape(len(right), -1), axis=1)
            error, spread = deviations.max() / np.linalg.norm(np.ptp(right, axis=0)), 0
        else:
            copies = found[len(found) // 4 :].mean(axis=0) / trial.exact
            error, spread = abs(copies.mean() - 1), copies.std(ddof=1) / np.sqrt(len(copies))
    return (error, spread) if error < _RUINED else (_RUINED, 0)


@dataclass(frozen=True)
class Verdict:
    """What a run says of itself. One that has `stopped` with an error has given no result."""

    estimate: float | None
    warned: bool
    advised_step: float | None
    stopped: bool


def verdict(case: Table) -> Verdict:
    """Run a case as its user would."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", hpcartic.InputWarning)
        simulation, stopped = hpcartic.Simulation(case), False
        try:
            simulation.step(case["time"]["steps"])
        except hpcartic.RunError:
            stopped = True
    texts = [str(each.message) for each in caught if each.category is hpcartic.InputWarning]
    text = " ".join(each for each in texts if "is too long" in each)
    advice = re.search(r"time\.step (?:to|=) (\d+(?:\.\d+)?(?:e[-+]?\d+)?)", text)
    estimate = simulation.step_error
    assert estimate is None or isinstance(estimate, float)
    return Verdict(estimate, bool(text), float(advice[1]) if advice else None, stopped)


@dataclass(frozen=True)
class Outcome:
    """A case's true error, with its standard error, beside its run's verdict."""

    member: Member
    error: float
    spread: float
    verdict: Verdict

    @property
    def wrong(self) -> bool:
        return self.error - 2 * self.spread > _MUST_WARN and not self.verdict.stopped

    @property
    def sound(self) -> bool:
        return self.error + 2 * self.spread < _MUST_NOT

    @property
    def unclear(self) -> bool:
        """Whether the true error is within two standard errors of a bound."""
        return any(abs(self.error - each) < 2 * self.spread for each in (_MUST_WARN, _MUST_NOT))

    @property
    def resolved(self) -> bool:
        return self.error > max(_NEGLIGIBLE, 3 * self.spread) and not self.verdict.stopped

    @property
    def close(self) -> bool:
        """Whether the estimate is within the factor, if neither counts for more than 100%."""
        estimate, error = min(self.verdict.estimate or 0, 1), min(self.error, 1)
        return error / _FACTOR <= estimate <= error * _FACTOR

    def line(self) -> str:
        time, said = self.member.case["time"], self.verdict
        remarks = {
            "MISSED": self.wrong and not said.warned,
            "FALSE ALARM": self.sound and said.warned,
            "FAR": self.resolved and not self.close,
            "near a bound": self.unclear,
            "stopped": said.stopped,
        }
        return _LINE.format(
            self.member.name,
            time["scheme"],
            time["steps"],
            f"{time['step']:.3g}",
            f"{self.error:.2%}",
            f"± {self.spread:.2%}" if self.spread else "",
            "none" if said.estimate is None else f"{min(said.estimate, _RUINED):.2%}",
            "yes" if said.warned else "no",
            f"{said.advised_step:.3g}" if said.advised_step else "",
            ", ".join(remark for remark, holds in remarks.items() if holds),
        ).rstrip()


_LINE = "{:<22}{:<16}{:>5}{:>10}{:>11} {:<9}{:>9}{:>7}{:>10}  {}"
_HEADINGS = "case", "scheme", "steps", "step", "true error", "", "estimate", "warned", "advised", ""


def outcomes(record: Record, chosen: Iterable[Member]) -> Iterator[Outcome]:
    """Take the true errors from the record, and the verdicts afresh."""
    for member in chosen:
        time = member.case["time"]
        label = f"{member.name}, {time['steps']} {time['scheme']} steps of {time['step']:.4g}"
        if truth := record.point(label, 1, true_error, member.trial):
            yield Outcome(member, truth[0], truth[1], verdict(member.case))


def totals(found: list[Outcome]) -> list[Row]:
    """Count the missed errors, the false alarms and the close estimates."""
    missed = [not each.verdict.warned for each in found if each.wrong]
    alarms = [each.verdict.warned for each in found if each.sound]
    close = [each.close for each in found if each.resolved]
    share = f"{sum(close)} of {len(close)}, or {sum(close) / max(len(close), 1):.0%}"
    return [
        ("errors over 15% that did not warn", "none", f"{sum(missed)} of {len(missed)}"),
        ("errors under 1.5% that warned", "none", f"{sum(alarms)} of {len(alarms)}"),
        ("estimates within a factor of three", "90%", share),
    ]


def run(record: Record, seed: int = 0) -> tuple[Figure, list[Row]]:
    found = list(outcomes(record, members(seed)))
    figure, axes = panels(1, 2, height=4.4)
    limits = np.array([1e-4, 2])
    for panel, noisy in zip(axes, (False, True), strict=True):
        panel.fill_between(limits, limits / _FACTOR, limits * _FACTOR, color="0.92")
        panel.vlines([_MUST_NOT, _MUST_WARN], *limits, color="0.5", linestyle=":")
        for each in found:
            if noisy == (each.member.trial.exact is not None):
                colour = f"C{SCHEMES.index(each.member.case['time']['scheme'])}"
                x, y = np.clip([each.error, each.verdict.estimate or 0], 1.3 * limits[0], 1)
                face = colour if each.verdict.warned else "white"
                panel.errorbar(x, y, xerr=each.spread, fmt="o", color=colour, mfc=face)
        panel.set(xscale="log", yscale="log", xlim=limits, ylim=limits)
        panel.set(xlabel="true error", ylabel="estimate")
        panel.set_title("with noise" if noisy else "without noise")
    for scheme in SCHEMES:
        axes[0].plot([], [], "o", label=scheme)
    axes[0].legend(title="filled if it warned", fontsize="small", title_fontsize="small")
    return figure, totals(found)


@click.command(help=f"{__doc__} Runs the cases that match PATTERN by name or scheme, or all.")
@click.argument("pattern", default="")
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Draw another set.")
@click.option("--truths", is_flag=True, help="Measure the true errors again, if a scheme changed.")
def main(pattern: str, seed: int, truths: bool) -> None:
    name = f"step_error_{seed}.json" if seed else "step_error.json"
    record = Record(Path(__file__).parent / "results" / name, not truths, None)
    chosen = (
        m for m in members(seed) if re.search(pattern, f"{m.name} {m.case['time']['scheme']}")
    )
    found = list(outcomes(record, chosen))
    click.echo("\n".join([_LINE.format(*_HEADINGS), *(each.line() for each in found), ""]))
    for quantity, _, count in totals(found):
        click.echo(f"{quantity}: {count}")


if __name__ == "__main__":
    main()
