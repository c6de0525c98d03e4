"""The oldest compiler that the set-up advises."""

import re
import shutil
import subprocess

import pytest

from tests.conftest import ROOT

# Those that GCC 11 has. Compile with it before adding another.
BUILTINS = {"convertvector", "cpu_supports", "prefetch", "shuffle"}


def test_the_core_uses_no_builtin_that_gcc_11_lacks():
    for path in (ROOT / "cpp").rglob("*.?pp"):
        text = path.read_text()
        guarded = re.findall(r"__has_builtin\(__builtin_(\w+)\)", text)
        assert set(re.findall(r"__builtin_(\w+)", text)) <= {*BUILTINS, *guarded}, path


@pytest.mark.skipif(not shutil.which("g++-11"), reason="needs g++-11")
def test_gcc_11_takes_the_code_with_the_most_shuffles():
    flags = ["-std=c++20", "-fopenmp", "-fsyntax-only", "-Wall", "-Werror", "-Wno-psabi", "-Icpp"]
    flags += ["-DHPCARTIC_ISA=avx512", "-DHPCARTIC_VECTOR_BYTES=64"]
    subprocess.run(["g++-11", *flags, "cpp/fmm/translate.isa.cpp"], cwd=ROOT, check=True)
