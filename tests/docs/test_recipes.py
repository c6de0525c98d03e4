"""The recipes of docs/extending.md, followed to the letter in a copy of the package."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import hpcartic
from hpcartic import Trajectory, _core

PAGE = (Path(__file__).parents[2] / "docs" / "extending.md").read_text(encoding="utf-8")
RECIPE = re.compile(
    r"```python\n# (?P<file>\S+)\n(?P<code>.*?)```\s+Add `(?P<line>.*?)` to `(?P<table>\w+)` in\s+"
    r"`(?P<registry>\S+)`\.\s+A\s+case\s+can\s+then\s+have\s+`(?P<key>.*?)`",
    re.DOTALL,
)
CASE = """
fluid.blob_radius = 1
time.step = 1
time.steps = 1
{keys}

[[population]]
model = {{ type = "rigid", shape = "bead" }}
place = {{ type = "poses", assemblies = [[-1, 0, 0], [3, 0, 0]] }}
"""
# An editable install would otherwise send every import back to the checkout.
LAUNCH = """
import sys
sys.meta_path[:] = [each for each in sys.meta_path if "hpcartic" not in type(each).__module__]
from hpcartic.cli.main import main
main()
"""


@pytest.mark.parametrize("ranks", [1, 2])
def test_each_is_one_file_and_one_line(ranks, tmp_path, mpiexec):
    shutil.copytree(Path(hpcartic.__file__).parent, tmp_path / "hpcartic")
    shutil.copy(_core.__file__, tmp_path / "hpcartic")
    recipes = list(RECIPE.finditer(PAGE))
    assert len(recipes) == 4
    for recipe in recipes:
        (tmp_path / recipe["file"]).write_text(recipe["code"])
        registry = tmp_path / recipe["registry"]
        opening = re.search(rf"^{recipe['table']}\b.*?{{", registry.read_text(), re.M | re.S)[0]
        registry.write_text(registry.read_text().replace(opening, opening + recipe["line"], 1))
    (tmp_path / "case.toml").write_text(CASE.format(keys="\n".join(r["key"] for r in recipes)))
    mpiexec(ranks, "-c", LAUNCH, "run", "case.toml", "-o", "out", cwd=tmp_path)

    def velocities(x):
        return (-2 * x + 3 * (5 - (x[1] - x[0])) * np.array([-1, 1])) / (6 * np.pi)

    start = np.array([-1.0, 3.0])
    end = start + (velocities(start) + velocities(start + velocities(start))) / 2
    found = Trajectory(tmp_path / "out").populations["population_0"].poses[-1, :, 0, 0]
    np.testing.assert_allclose(found, end, rtol=1e-8)
