"""The engines, and the choice between them."""

from hpcartic.errors import InputError
from hpcartic.mobility.direct import DIRECT
from hpcartic.mobility.engine import Geometry, Offer
from hpcartic.mobility.ewald.offer import EWALD
from hpcartic.mobility.fmm import FMM

OFFERS: tuple[Offer, ...] = (DIRECT, FMM, EWALD)


def suitable_offers(engine: str, geometry: Geometry, tolerance: float) -> list[Offer]:
    """Give the engines that `engine`, a name or "auto", allows for this geometry.

    They all reach the tolerance, unless none does: then only the most accurate is given.
    """
    names = ["auto", *(offer.name for offer in OFFERS)]
    if engine not in names:
        raise InputError(f"there is no engine {engine!r}; choose from {', '.join(names)}")
    offers = [o for o in OFFERS if engine in ("auto", o.name) and o.supports(geometry)]
    if not offers:
        who = "no engine supports" if engine == "auto" else f"the engine {engine} does not support"
        supported = "".join(f"\n  {offer.name}: {offer.geometries}" for offer in OFFERS)
        raise InputError(f"{who} {_describe(geometry)}. The supported geometries are:{supported}")
    accurate = [offer for offer in offers if offer.tightest_tolerance <= tolerance]
    return accurate or [min(offers, key=lambda offer: offer.tightest_tolerance)]


def _describe(geometry: Geometry) -> str:
    axes = " and ".join(axis for axis, side in zip("xyz", geometry.period, strict=True) if side)
    fluid = "a fluid above a wall" if geometry.wall else "a fluid with no wall"
    return f"{fluid}, periodic in {axes}" if axes else f"{fluid} and no period"
