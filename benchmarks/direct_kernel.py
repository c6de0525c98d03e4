"""The speed of the direct sum on one core, for each kernel, precision and instruction set.

    python benchmarks/direct_kernel.py PEAK

PEAK is one core's peak in double precision, in GFlop/s: its clock in GHz, times 16 with two AVX2
multiply-add units, or 32 with two of AVX-512. In single precision the peak is twice that.
"""

import argparse
from functools import partial

import numpy as np

from comparison.common import BLOB_RADIUS, best_time, lattice_blobs, relative_error
from hpcartic import Mobility
from hpcartic._core import machine
from hpcartic.parallel import runtime

# Operations for one pair, both ways, counted in the compiled AVX2 loop. A fused multiply-add is
# two, a square root or a division is one, and what the loop computes twice is counted once.
KERNELS = {
    "free, forces": (False, 3, 53),
    "wall, forces": (True, 3, 99),
    "free, with torques": (False, 6, 143),
    "wall, with torques": (True, 6, 255),
}
LOOSE = 1e-5


def main() -> None:
    runtime.configure_threads(runtime.world(), 1)
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("peak", type=float, help="of one core, in GFlop/s of double precision")
    double_peak = 1e9 * parser.parse_args().peak
    peaks = {None: double_peak, LOOSE: 2 * double_peak}
    print("| set | kernel | double, ns a pair | share | single, ns a pair | share | its error |")
    print("|" + " --- |" * 7)
    positions = lattice_blobs(5)
    pairs = len(positions) ** 2 / 2
    for instructions in reversed(machine.instruction_sets()):
        machine.select_instruction_set(instructions)
        for name, (wall, width, operations) in KERNELS.items():
            loads = np.random.default_rng(0).normal(size=(len(positions), width))
            mobility = Mobility(BLOB_RADIUS, wall=wall, tolerance=1e-14, engine="direct")
            mobility.set_positions(positions)
            cells, results = [instructions, name], []
            for tolerance, peak in peaks.items():
                seconds, result = best_time(partial(mobility.apply, loads, tolerance), budget=0.4)
                cells += [
                    f"{1e9 * seconds / pairs:.2f}",
                    f"{operations * pairs / seconds / peak:.0%}",
                ]
                results.append(result)
            print(f"| {' | '.join(cells)} | {relative_error(*results):.0e} |", flush=True)


if __name__ == "__main__":
    main()
