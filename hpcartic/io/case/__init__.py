"""Cases: the validated keys of a simulation, and the problem that they describe."""

from hpcartic.io.case.build import build_problem
from hpcartic.io.case.document import case_from_document, case_to_document, physics_differences
from hpcartic.io.case.load import load_case
from hpcartic.io.case.schema import Case

__all__ = [
    "Case",
    "build_problem",
    "case_from_document",
    "case_to_document",
    "load_case",
    "physics_differences",
]
