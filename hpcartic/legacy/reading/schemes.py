"""What each of the original's schemes does, and the physics that only the original has."""

from dataclasses import dataclass, replace

from hpcartic.legacy.reading.lubrication import FIRM_KEYS, is_lubricated
from hpcartic.legacy.reading.options import Options
from hpcartic.solver.settings import THERMAL_TOLERANCE

_STATIC = ("mobility", "resistance", "body_mobility")
_DETERMINISTIC = {
    "deterministic_forward_euler": "euler",
    "deterministic_forward_euler_dense_algebra": "euler",
    "deterministic_midpoint": "midpoint",
    "deterministic_adams_bashforth": "adams-bashforth",
    "articulated_deterministic_forward_euler": "euler",
    "articulated_deterministic_midpoint": "midpoint",
}
# What is left of each at kT = 0; for the trapezoidal ones, our scheme of the same order.
_BROWNIAN = {
    **dict.fromkeys(("EM", "first_order", "traction_EM"), "euler"),
    **dict.fromkeys(("first_order_RFD", "first_order_RFD_dense_algebra"), "euler"),
    **dict.fromkeys(("adams_bashforth", "traction_AB"), "adams-bashforth"),
    **dict.fromkeys(("Slip_Mid", "Slip_Mid_DLA", "mid_point", "mid_point_version_2"), "midpoint"),
    **dict.fromkeys(("GDC", "GDC_RFD", "Slip_Trapz", "trapezoidal"), "midpoint"),
}
_INTEGRATORS = {
    **_DETERMINISTIC,
    **{f"stochastic_{name}": integrator for name, integrator in _BROWNIAN.items()},
    "Fixman": "midpoint",
}
_NAMES = (*_STATIC, *_INTEGRATORS, *(f"{name}_rollers" for name in _INTEGRATORS))
_DENSE = ("resistance", "body_mobility", "Fixman")


@dataclass(frozen=True)
class Scheme:
    """One of the original's schemes.

    Attributes:
        integrator: Ours for it, or None if it is static.
        kT: The thermal energy; 0 unless the scheme is Brownian.
        coupling: As `fluid.coupling`.
    """

    name: str
    integrator: str | None
    kT: float = 0.0
    coupling: str = "all"

    @property
    def static(self) -> bool:
        """Whether it solves one problem, and takes no steps."""
        return self.integrator is None

    @property
    def rollers(self) -> bool:
        """Whether each body is a bead."""
        return self.name.endswith("_rollers")

    @property
    def articulated(self) -> bool:
        """Whether the original keeps links closed in it."""
        return self.name.startswith("articulated")

    @property
    def dense(self) -> bool:
        """Whether the original inverts the matrix of `mobility_blobs_implementation`."""
        return self.name in _DENSE or self.name.endswith(("_dense_algebra", "_DLA"))


def read_scheme(options: Options) -> Scheme:
    """Read the scheme, refusing by name the physics that would otherwise be lost in silence."""
    _refuse_other_programs(options)
    lubricated = is_lubricated(options)
    if "scheme" not in options and "kT" in options and options.number("kT") and not lubricated:
        options.warn(
            "kT",
            f"with no scheme given, the run is deterministic ({options.word('scheme')}) and has "
            "no thermal fluctuations; name that scheme to say that this is meant",
        )
    name = "stochastic_trapezoidal_rollers" if lubricated else options.choice("scheme", _NAMES)
    scheme = Scheme(name, _INTEGRATORS.get(name.removesuffix("_rollers")))
    if not scheme.static and "deterministic" not in name:
        scheme = _brownian(options, scheme)
    _refuse_other_mobilities(options)
    _refuse_phoretic_files(options)
    if options.whole("hydro_interactions") == 1:
        return scheme
    if scheme.rollers and not scheme.articulated:
        return replace(scheme, coupling="assembly")
    options.warn("hydro_interactions", "it is ignored, as it acts on free _rollers only")
    return scheme


def _brownian(options: Options, scheme: Scheme) -> Scheme:
    """Run any of the original's Brownian schemes as ours, which has the same distribution."""
    if (energy := options.number("kT")) < 0:
        options.refuse("kT", f"expected 0 or more, not {options.word('kT')}")
    if energy == 0:
        options.warn(
            "scheme", f"with kT = 0, {scheme.name} is run as the {scheme.integrator} scheme"
        )
        return scheme
    if not options.is_none("random_state"):
        options.warn("random_state", "it is ignored; the noise depends on seed and the step alone")
    elif "seed" not in options:
        options.warn(
            "scheme",
            "with no seed, every run has the same noise, where RigidMultiblobsWall would draw it "
            "afresh; give each independent run its own seed",
        )
    return replace(scheme, integrator="midpoint", kT=energy)


def solver_tolerance(options: Options, scheme: Scheme) -> float:
    """Give the one that is asked for. Dense algebra is exact, as far as noise lets that show."""
    if scheme.kT and (scheme.dense or "solver_tolerance" not in options):
        return THERMAL_TOLERANCE
    return 0.0 if scheme.dense else options.positive("solver_tolerance")


def _refuse_other_programs(options: Options) -> None:
    """Recognise the inputs of the original's other programs, which read the same format."""
    for key in FIRM_KEYS:
        if not (options.is_none(key) or is_lubricated(options)):
            options.refuse(
                key,
                "this key belongs to RigidMultiblobsWall's lubrication program, whose inputs have "
                "a dt and no scheme; give it so, or remove repulsion_strength_firm and firm_delta",
            )
    if "scheme" not in options and "dt" not in options and options.whole("n_steps"):
        options.refuse(
            "n_steps",
            "with neither scheme nor dt, this seems to be an input of RigidMultiblobsWall's Monte "
            "Carlo program (many_body_MCMC.py), and hpcartic does not sample equilibrium; run it "
            "with that program, or, if deterministic time steps are meant, give dt",
        )


def has_force_laws(options: Options, scheme: Scheme) -> bool:
    """Tell whether gravity and repulsion act. A force file takes the place of both."""
    return not scheme.static or (scheme.name == "mobility" and options.is_none("force_file"))


def has_radii(options: Options, scheme: Scheme) -> bool:
    """Tell whether the flow takes the blobs' radii from the fourth column of .vertex files."""
    name = options.word("mobility_vector_prod_implementation")
    return "radii" in name and not (scheme.rollers or scheme.dense)


def _refuse_other_mobilities(options: Options) -> None:
    for part in ("mobility_vector_prod", "mobility_blobs", "blob_blob_force"):
        key = f"{part}_implementation"
        name = options.word(key)
        if "free_surface" in name.lower():
            cause = f"{name} has a free surface at z = 0, and only a no-slip wall is supported"
            options.refuse(key, cause)


def _refuse_phoretic_files(options: Options) -> None:
    for entry in options.bodies:
        for name in entry.files:
            if name.lower().endswith(".laplace"):
                options.errors.append(
                    f"{entry.where}: {name} makes the body phoretic, and phoretic slip from a "
                    "Laplace problem is not supported; a fixed slip can be given in a .slip file"
                )
