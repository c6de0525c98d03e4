"""A project's own Python: the file to run if the user names it, and refusals of what is not run."""

import shlex
from collections.abc import Sequence
from pathlib import Path

from hpcartic.base.messages import nearest, shown, warn
from hpcartic.keys.text.files import read_text
from hpcartic.legacy.functions.source import keeps_state
from hpcartic.legacy.reading import calls
from hpcartic.legacy.reading.bodies import Group, Table, unread_files, whole_slip
from hpcartic.legacy.reading.copies import Edits, find_edits
from hpcartic.legacy.reading.fingerprints import ARGUMENTS
from hpcartic.legacy.reading.options import CUTOFFS, GO_ON, RUN, Options
from hpcartic.legacy.reading.patches import FORCE_MODULE, Patches, read_patches
from hpcartic.legacy.reading.random_state import read_random_state
from hpcartic.legacy.reading.schemes import Scheme, has_force_laws

_USUAL_NAME = "user_defined_functions.py"
_IMPLEMENTATIONS = ("blob_blob_force_implementation", "body_body_force_torque_implementation")
_SPELLINGS = {"none": "None", "python": "python", "c++": "C++"}
_SEEDS = 2**32


class UserFunctions:
    """What an input's Python comes to. Making this notes all its errors in the options.

    Args:
        overrides: Those of the command line, to repeat in a command that will work.
    """

    def __init__(self, options: Options, scheme: Scheme, overrides: Sequence[str]) -> None:
        self._options, self._scheme = options, scheme
        self._named = _named_file(options)
        path = self._named or (_find(_USUAL_NAME, options) if options.is_none(RUN) else None)
        self._patches = read_patches(path) if path else Patches()
        self._called = calls.called_functions(options, scheme, self._patches.replaced)
        self._edits: Edits = find_edits(options, scheme, self._patches.replaced)
        for error in self._edits.errors:
            self._refuse_unless_told(error)
        self._check_compiled_laws()
        if self._named:
            options.errors += self._errors()
            self._warn_of_idle_functions()
            self._warn_of_other_moments(self._named)
        elif path:
            self._check_unnamed(path, overrides)
        for key in CUTOFFS:
            law = "blob_blob_force" if key.startswith("blob") else "body_body_force_torque"
            if key in options and not (self._named and law in self._patches.replaced):
                options.warn(key, f"it is ignored, as no {law} of yours is run")

    @property
    def are_run(self) -> bool:
        """Whether the user has named a file."""
        return self._named is not None

    @property
    def own_choices(self) -> list[str]:
        """The keys whose implementation a function of the user's picks, by names of its own."""
        counts = self.are_run or not self._options.flag(GO_ON)
        replaced = self._patches.replaced if counts else {}
        return [key for chooser, key in calls.CHOSEN_BY.items() if chooser in replaced]

    def tables(self, groups: Sequence[Group]) -> list[Table]:
        """Give the case's `[[force]]`."""
        options, scheme = self._options, self._scheme
        if self._named is None or options.errors or not calls.occasions(options, scheme):
            return []
        arguments: Table = {key: options.number(key) for key in ARGUMENTS[:5]}
        arguments |= {key: options.numbers(key, 3) for key in ARGUMENTS[5:]}
        if further := self._edits.arguments:
            given = ", ".join(f"{key}={value:g}" for key, value in further.items())
            warn(f"{self._edits.script} is not run, but as there, your functions also get {given}")
        legacy = {
            "calls": calls.occasions(options, scheme),
            "rollers": scheme.rollers,
            "keeps_old_poses": calls.keeps_old_poses(scheme),
            **{
                k: _SPELLINGS.get(options.word(k).lower(), options.word(k))
                for k in _IMPLEMENTATIONS
            },
            **{key: options.positive(key) for key in CUTOFFS if not options.is_none(key)},
            **self._random_numbers(),
            "structure": [table for group in groups if len(table := self._structure(group)) > 1],
        }
        file = str(self._named.absolute())
        return [{"file": file, "parameters": arguments | further, "legacy": legacy}]

    def _structure(self, group: Group) -> Table:
        table: Table = {"name": group.name}
        if group.stem != group.name:
            table["ID"] = group.stem
        if "slip" in calls.occasions(self._options, self._scheme):
            slip = whole_slip(group.entry, self._options)
            table |= {} if slip is None else {"slip": slip}
        return table

    def _random_numbers(self) -> Table:
        options = self._options
        if not (options.is_none("random_state") or self._scheme.kT or self._scheme.static):
            with options.collecting_errors():
                path = options.find(options.word("random_state"), options["random_state"])
                return {"random_state": read_random_state(path)}
        if "seed" not in options or options.is_none("seed"):
            return {}
        if options.whole("seed") >= _SEEDS:
            options.refuse("seed", f"NumPy takes seeds below {_SEEDS}")
        return {"seed": options.whole("seed")}

    def _errors(self) -> list[str]:
        broken = [cause for name, cause in self._patches.broken.items() if name in self._called]
        return [*self._patches.errors, *broken]

    def _check_unnamed(self, path: Path, overrides: Sequence[str]) -> None:
        options = self._options
        settings = [word for each in (*overrides, f"{RUN}={path}") for word in ("--set", each)]
        command = shlex.join(["hpcartic", "run", str(options.path), *settings])
        if (reliance := self._reliance()) is None:
            warn(f"{path} is not run, and this input does not seem to rely on it")
            self._warn_of_idle_functions()
        elif options.flag(GO_ON):
            warn(f"{path} is not run, although {reliance}")
        else:
            options.errors.append(
                f"{options.path} relies on {path}, which is run only if you name it: {reliance}. "
                f"To go on without it, add --set {GO_ON}=True. If you trust it, run: {command}"
            )
            options.errors += self._errors()

    def _reliance(self) -> str | None:
        """Say why the original's result for this input would depend on the file, if it would."""
        options, scheme, patches = self._options, self._scheme, self._patches
        if replaced := sorted(self._called & patches.replaced.keys()):
            return f"it replaces {', '.join(replaced)}"
        if patches.errors or (patches.is_opaque and self._called):
            return "it changes the original's modules"
        if scheme.static or not has_force_laws(options, scheme):
            return None
        if not scheme.rollers and any(options.numbers("omega_one_roller", 3)):
            return f"nothing else reads omega_one_roller in the scheme {scheme.name}"
        files = [name for entry in options.bodies for name in unread_files(entry)]
        return f"nothing else reads {files[0]}" if files else None

    def _warn_of_idle_functions(self) -> None:
        patches = self._patches
        live = self._called | calls.with_callees(patches.used)
        for name, place in patches.replaced.items():
            if name in live:
                continue
            if name in calls.NAMES:
                why = calls.why_not_called(name, self._options, self._scheme)
            else:
                match = nearest(name, calls.NAMES)
                why = f"by that name; did you mean '{match}'?" if match else "by that name"
            warn(f"{place}: {name} has no effect, as RigidMultiblobsWall never calls it {why}")
        for name, place in patches.unassigned.items():
            if (meant := name.removesuffix("_new")) in self._called - patches.replaced.keys():
                warn(f"{place}: {name} is never called; add {FORCE_MODULE}.{meant} = {name}")

    def _warn_of_other_moments(self, path: Path) -> None:
        scheme = self._scheme
        if not (scheme.static or "deterministic" in scheme.name) and keeps_state(read_text(path)):
            warn(
                f"{path} seems to keep state, and {scheme.name} is run as another scheme, which "
                "asks for forces and slip at other moments; count steps only in preprocess"
            )

    def _check_compiled_laws(self) -> None:
        if "set_blob_blob_forces" not in self._called - self._patches.replaced.keys():
            return
        implementation = self._options.word(_IMPLEMENTATIONS[0])
        for library in ("numba", "pycuda"):
            path = _find(f"forces_{library}_user_defined.py", self._options)
            if path and library in implementation:
                self._refuse_unless_told(
                    f"{path} replaces the blob forces of {implementation}, and is never run; give "
                    f"that law as blob_blob_force in {_USUAL_NAME}, and add "
                    f"--set {_IMPLEMENTATIONS[0]}=python"
                )

    def _refuse_unless_told(self, error: str) -> None:
        if self._options.flag(GO_ON):
            warn(error)
        else:
            self._options.errors.append(f"{error}. To go on without it, add --set {GO_ON}=True")


def _named_file(options: Options) -> Path | None:
    if options.is_none(RUN):
        return None
    if not (name := options.word(RUN)).lower().endswith(".py"):
        options.refuse(RUN, f"expected the name of a Python file, ending in .py, not {shown(name)}")
        return None
    with options.collecting_errors():
        return options.find(name, options[RUN])
    return None


def _find(name: str, options: Options) -> Path | None:
    return next((folder / name for folder in options.folders if (folder / name).is_file()), None)
