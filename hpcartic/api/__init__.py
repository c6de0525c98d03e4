"""The public Python interface: a thin layer that lets one script run on any number of ranks."""

from hpcartic.api.cases import load_case
from hpcartic.api.runs import run_case, saved_flow
from hpcartic.api.simulation import Simulation

__all__ = ["Simulation", "load_case", "run_case", "saved_flow"]
