"""GMRES histories against the number of assemblies, as the first two studies show them."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

TOLERANCE = 1e-8

# The paper's preconditioner keeps the blob mobility within each body, ours within each assembly.
PRECONDITIONERS = {"body": "paper's preconditioner", "assembly": "assembly preconditioner"}
_STYLES = {"body": "-", "assembly": "--", "unlinked": ":"}
_NAMES = PRECONDITIONERS | {"unlinked": "no links"}

# The residuals of each variant, by the number of assemblies. None stands for a point not run.
Histories = Mapping[str, Mapping[int, Sequence[float] | None]]


def iterations(histories: Histories, variant: str, tolerance: float = TOLERANCE) -> dict[int, int]:
    """Count the iterations that reach a tolerance, at each size that was run."""
    return {
        size: int(np.argmax(np.array(residuals) <= tolerance))
        for size, residuals in histories[variant].items()
        if residuals is not None
    }


def listed(histories: Histories, variant: str, tolerance: float = TOLERANCE) -> str:
    """Write those counts out, size after size."""
    counts = iterations(histories, variant, tolerance)
    return ", ".join(str(counts.get(size, "not run")) for size in histories[variant])


def draw(histories: Histories, title: str, noun: str, above: Axes, below: Axes) -> None:
    """Plot the residuals above, and below the iterations that they take."""
    for variant, by_size in histories.items():
        for number, (size, residuals) in enumerate(by_size.items()):
            if residuals is not None and variant in PRECONDITIONERS:
                label = f"N = {size}" if variant == "body" else None
                above.semilogy(residuals, _STYLES[variant], color=f"C{number}", label=label)
        counts = iterations(histories, variant)
        style = f"ko{_STYLES[variant]}"
        below.semilogx(list(counts), list(counts.values()), style, label=_NAMES[variant])
    above.set(title=title, xlabel="iteration", ylabel="relative residual", ylim=(TOLERANCE / 10, 3))
    below.set(xlabel=f"{noun} N", ylabel=f"iterations to {TOLERANCE:g}", ylim=(0, None))
    above.xaxis.set_major_locator(MaxNLocator(integer=True))
    below.yaxis.set_major_locator(MaxNLocator(integer=True))
    above.legend(fontsize="small", loc="upper right")
    below.legend(fontsize="small", handlelength=4)
