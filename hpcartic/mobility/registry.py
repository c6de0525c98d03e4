"""The engines, and the choice between them."""

from hpcartic.base.registry import Registry
from hpcartic.errors import InputError
from hpcartic.mobility.engine import Geometry, Offer

OFFERS: Registry[Offer] = Registry(
    "hpcartic.mobility",
    {
        "direct": "direct:DIRECT",
        "fmm": "fmm:FMM",
        "ewald": "ewald.offer:EWALD",
    },
)


def suitable_offers(engine: str, geometry: Geometry, tolerance: float) -> list[Offer]:
    """Give the engines that `engine`, a name or "auto", allows for this geometry.

    They all reach the tolerance, unless none does: then only the most accurate is given.
    """
    names = ["auto", *OFFERS]
    if (engine := str(engine).lower()) not in names:
        raise InputError(f"there is no engine {engine!r}; choose from {', '.join(names)}")
    offers = [o for o in OFFERS.values() if engine in ("auto", o.name) and o.supports(geometry)]
    if not offers:
        who = "no engine supports" if engine == "auto" else f"the engine {engine} does not support"
        supported = "".join(f"\n  {offer.name}: {offer.geometries}" for offer in OFFERS.values())
        raise InputError(f"{who} {geometry}. The supported geometries are:{supported}")
    accurate = [offer for offer in offers if offer.tightest_tolerance <= tolerance]
    return accurate or [min(offers, key=lambda offer: offer.tightest_tolerance)]
