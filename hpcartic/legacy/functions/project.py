"""A user's file with the whole suspension before it, called in the original's order."""

import inspect
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.errors import HpcarticError, InputError, RunError
from hpcartic.forces.legacy_keys import Structure
from hpcartic.forces.user_code import execute
from hpcartic.forces.user_keys import UserForce
from hpcartic.legacy.functions.bodies import Body, Scene, kinds_of
from hpcartic.legacy.functions.limits import NotOffered
from hpcartic.legacy.functions.modules import Modules
from hpcartic.legacy.functions.results import Contribution, checked_poses, checked_rows, is_unmoved
from hpcartic.model.fluid import Fluid
from hpcartic.model.population import Population

_ARRAY_KEYS = ("periodic_length", "omega_one_roller")
# The schemes for rollers pass these to no force on single blobs.
_PAIR_KEYS = ("repulsion_strength", "debye_length", *_ARRAY_KEYS)
_MISSING_ARGUMENT = (
    ". If it needs a keyword argument that RigidMultiblobsWall does not pass, add "
    "--set force.0.parameters.NAME=VALUE"
)


class Project:
    """One rank's copy of a user's file, which has been run, and of all bodies."""

    def __init__(self, force: UserForce, populations: Sequence[Population], fluid: Fluid) -> None:
        assert force.legacy is not None and force.file is not None and force.file.path
        self._keys, self._populations, self._fluid = force.legacy, populations, fluid
        self._path = Path(force.file.path)
        self._arguments = {
            key: np.array(value, float) if key in _ARRAY_KEYS else value
            for key, value in force.parameters.items()
        }
        self._modules = Modules(self._path.parent)
        self._module = module = self._modules.functions
        module._blob_blob_cutoff = self._keys.blob_blob_cutoff
        module._body_body_cutoff = self._keys.body_body_cutoff
        self._defaults = dict(vars(module))
        self._shown = np.concatenate([each.poses.reshape(-1, 7) for each in populations])
        self._scene = Scene(self._shown)
        with self._running(InputError):
            self._modules.adopt(execute(force.file.text, force.file.path))
            self._set_up()

    def replaces(self, *names: str) -> bool:
        """Tell whether the file has put its own function under any of these names."""
        return any(getattr(self._module, name) is not self._defaults[name] for name in names)

    def pair_calls(self) -> dict[str, int]:
        """Count the calls in each solve to the user's laws that get all pairs, by cut-off key."""
        module, defaults, counts = self._module, self._defaults, {}
        if "forces" not in self._keys.calls:
            return {}
        if module.calc_blob_blob_forces is defaults["calc_blob_blob_forces_python"]:
            counts["blob_blob_cutoff"] = self.replaces("blob_blob_force") * self._blob_count
        if module.calc_body_body_forces_torques is defaults["calc_body_body_forces_torques_python"]:
            acts = self.replaces("body_body_force_torque") and not self._keys.rollers
            counts["body_body_cutoff"] = acts * len(self._bodies)
        return {key: n * (n - 1) // 2 for key, n in counts.items() if not getattr(self._keys, key)}

    def preprocess(self, poses: Floats) -> Floats:
        """Begin a step at these poses, (bodies, 7), and give those that it is to start from."""
        self._show(poses, self._scene.current.overwrite)
        with self._running(RunError):
            self._module.preprocess(self._bodies)
            self._shown = checked_poses(self._scene.current, poses, self._module.preprocess)
        if self._keys.keeps_old_poses:
            self._scene.old.overwrite(self._shown)
        return self._shown

    def postprocess(self, poses: Floats) -> Floats:
        """Show where a step is about to end, and give where it is to end."""
        self._scene.new.replace(poses)
        with self._running(RunError):
            self._module.postprocess(self._bodies)
            self._shown = checked_poses(self._scene.new, poses, self._module.postprocess)
        self._scene.current.overwrite(self._shown)
        return self._shown

    def evaluate(self, poses: Floats) -> Contribution:
        """Call the functions for slip and then those for forces, as one solve does."""
        self._show(poses, self._scene.current.replace)
        positions, result = self._blob_positions(poses), Contribution()
        given = positions.copy()
        with self._running(RunError):
            if "slip" in self._keys.calls:
                self._add_slip(positions.copy(), result)
            if "forces" in self._keys.calls:
                self._add_forces(given, result)
            after = self._scene.current.collect()
        box = self._fluid.domain.lattice
        if not (is_unmoved(given, positions, box) and is_unmoved(after, poses, box)):
            raise RunError(
                f"{self._path}: a function for forces or slip moves a body or a blob in place; "
                "work on a copy, and move bodies in preprocess or postprocess"
            )
        return result

    def _set_up(self) -> None:
        module, keys = self._module, self._keys
        choose_bodies = module.set_body_body_forces_torques
        module.calc_body_body_forces_torques = choose_bodies(
            keys.body_body_force_torque_implementation
        )
        if keys.random_state is not None:
            *words, position, has_normal, normal = keys.random_state
            state = "MT19937", np.array(words, np.uint32), int(position), int(has_normal), normal
            np.random.set_state(state)  # noqa: NPY002
        elif keys.seed is not None:
            np.random.seed(keys.seed)  # noqa: NPY002
        self._make_bodies()
        # For rollers the original takes this name as the file has left it.
        if not (keys.rollers and hasattr(module, "calc_blob_blob_forces")):
            choose, name = module.set_blob_blob_forces, keys.blob_blob_force_implementation
            more = {"bodies": self._bodies} if _takes_bodies(choose) else {}
            module.calc_blob_blob_forces = choose(name, **more)

    def _make_bodies(self) -> None:
        structures = {each.name: each for each in self._keys.structure}
        bodies: list[Body] = []
        self._blob_count = 0
        for population in self._populations:
            structure = structures.get(population.name) or Structure(name=population.name)
            slip = None if structure.slip is None else structure.slip.copy()
            kinds = kinds_of(population, structure.ID or structure.name, self._fluid.blob_radius)
            for kind in kinds * len(population.poses):
                bodies.append(Body(self._scene, len(bodies), kind, self._blob_count))
                self._blob_count += len(kind.blobs)
                self._module.set_slip_by_ID(bodies[-1], slip)
                is_usual = self._is_usual(bodies[-1].function_slip, structure.slip)
                own = self._scene.own_slip
                (own.discard if is_usual else own.add)(len(bodies) - 1)
        self._bodies = np.array(bodies, object)
        counts = np.array([body.Nblobs for body in bodies])
        self._is_lone_blob = np.repeat(counts == 1, counts)

    def _is_usual(self, function: Any, rows: Floats | None) -> bool:
        """Tell whether a body's slip is that of its file, which the case applies to all at once."""
        if rows is None:
            zeros = self._defaults["default_zero_blobs"], Body.default_zero_blobs
            return getattr(function, "__func__", function) in zeros
        is_turned = (
            isinstance(function, partial) and function.func is self._defaults["active_body_slip"]
        )
        return is_turned and np.array_equal(function.keywords.get("slip"), rows)

    def _add_slip(self, positions: Floats, result: Contribution) -> None:
        if self.replaces("calc_one_blob_torques"):
            keys = {"blob_radius": self._fluid.blob_radius, "g": self._arguments.get("g")}
            function = self._module.calc_one_blob_torques
            torques = checked_rows(function, function(positions, **keys), len(positions))
            if (torques := torques * self._is_lone_blob[:, None]).any():
                result.arrays["blob_torques"] = torques
        if self._scene.own_slip:
            slip = result.arrays["slip"] = np.full_like(positions, np.nan)
            for body in self._bodies[sorted(self._scene.own_slip)]:
                rows = checked_rows(body.function_slip, body.calc_slip(), body.Nblobs)
                slip[body.blobs_offset : body.blobs_offset + body.Nblobs] = rows

    def _add_forces(self, positions: Floats, result: Contribution) -> None:
        module, keys, rollers = self._module, self._arguments, self._keys.rollers

        def on_blobs(function: Callable[..., Any], **keys: Any) -> None:
            value = function(positions, **{"blob_radius": self._fluid.blob_radius, **keys})
            forces = checked_rows(function, value, len(positions))
            result.arrays["blob_forces"] = result.arrays.get("blob_forces", 0.0) + forces

        def on_bodies(function: Callable[..., Any]) -> None:
            value = function(self._bodies, positions, **keys)
            loads = checked_rows(function, value, 2 * len(self._bodies)).reshape(-1, 6)
            result.arrays["body_loads"] = result.arrays.get("body_loads", 0.0) + loads

        if not rollers and self.replaces("force_torque_calculator_sort_by_bodies"):
            result.replaced |= {"wall", "blob", "body"}
            return on_bodies(module.force_torque_calculator_sort_by_bodies)
        if self.replaces("calc_one_blob_forces", "blob_external_forces"):
            result.replaced.add("wall")
            wall_keys = {key: keys[key] for key in keys if not (rollers and key in _PAIR_KEYS)}
            on_blobs(module.calc_one_blob_forces, blob_mass=1.0, **wall_keys)
        if self.has_own_pairs("blob"):
            result.replaced.add("blob")
            on_blobs(module.calc_blob_blob_forces, **keys)
        if not rollers and self.replaces("bodies_external_force_torque"):
            on_bodies(module.bodies_external_force_torque)
        if not rollers and self.has_own_pairs("body"):
            result.replaced.add("body")
            on_bodies(module.calc_body_body_forces_torques)

    def has_own_pairs(self, between: str) -> bool:
        """Tell whether the forces between "blob"s or "body"s are not those of the input."""
        if between == "blob":
            chosen, name = self._module.calc_blob_blob_forces, "calc_blob_blob_forces_python"
            implementation, law = self._keys.blob_blob_force_implementation, "blob_blob_force"
            usual = {"python": name, "C++": "calc_blob_blob_forces_cpp"}
            usual["None"] = "default_zero_r_vectors"
        else:
            chosen = self._module.calc_body_body_forces_torques
            implementation = self._keys.body_body_force_torque_implementation
            law, name = "body_body_force_torque", "calc_body_body_forces_torques_python"
            usual = {"python": name, "None": "default_zero_bodies"}
        if implementation == "radii_numba" and isinstance(chosen, partial):
            chosen = chosen.func
        if chosen is not self._defaults[usual.get(implementation, "_steric_forces")]:
            return True
        return implementation == "python" and self.replaces(law, "project_to_periodic_image")

    def _show(self, poses: Floats, put: Callable[[Floats], None]) -> None:
        if not np.array_equal(poses, self._shown):
            put(poses)
            self._shown = poses

    def _blob_positions(self, poses: Floats) -> Floats:
        ends = np.cumsum([each.body_count for each in self._populations])
        return np.concatenate(
            [
                each.assembly.blob_positions(own.reshape(each.poses.shape)).reshape(-1, 3)
                for each, own in zip(self._populations, np.split(poses, ends[:-1]), strict=True)
            ]
        )

    @contextmanager
    def _running(self, failure: type[HpcarticError]) -> Iterator[None]:
        """Run the user's code, and turn what it raises into a message with its line."""
        try:
            with self._modules.installed():
                yield
        except HpcarticError as error:
            if not isinstance(error.__cause__, NotOffered):
                raise
            raise InputError(f"{self._place(error.__cause__)}: {error.__cause__}") from None
        except NotOffered as error:
            raise InputError(f"{self._place(error)}: {error}") from None
        except (Exception, SystemExit) as error:
            cause = f"{type(error).__name__}: {error}"
            if isinstance(error, KeyError) or "NoneType" in cause:
                cause += _MISSING_ARGUMENT
            raise failure(f"{self._place(error)}: {cause}") from error

    def _place(self, error: BaseException) -> str:
        frames = traceback.extract_tb(error.__traceback__)
        own = [each for each in frames if Path(each.filename).parent == self._path.parent]
        if not own:
            return str(self._path)
        inside = "" if own[-1].name == "<module>" else f", in {own[-1].name}"
        return f"{own[-1].filename}, line {own[-1].lineno}{inside}"


def _takes_bodies(function: Callable[..., Any]) -> bool:
    """Tell whether `set_blob_blob_forces` has the argument that later commits give it."""
    parameters = inspect.signature(function).parameters.values()
    return any(each.name == "bodies" or each.kind is each.VAR_KEYWORD for each in parameters)
