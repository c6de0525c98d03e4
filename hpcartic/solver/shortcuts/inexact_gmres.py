"""Inexact GMRES (Bouras and Fraysse; Simoncini and Szyld): later products are less accurate.

Krylov vector k enters x with a weight of about |r_(k-1)|, so its product's tolerance is relaxed to
min(0.25 tolerance S / |r_(k-1)|, 0.05). The gap between GMRES's own residual and the true one then
stays within the tolerance, and needs no product to check it.
"""

from dataclasses import replace

from hpcartic.arrays import Floats
from hpcartic.solver.blob_mobility import BlobMobility
from hpcartic.solver.gmres import RESTART
from hpcartic.solver.iteration import GMRES_SHARE, Estimate, Iteration

# The share of the tolerance that each product's error may take. They add in squares.
_PRODUCT_SHARE = 0.25
_LOOSEST_PRODUCT = 0.05
# Below this tolerance round-off could part GMRES's estimate from the true residual.
_TRUSTED_TOLERANCE = 1e-10


def improve(iteration: Iteration, estimate: Estimate, inner: BlobMobility | None) -> Estimate:
    """Do as `plain.improve`. Products that are loose enough go to the `inner` engine, if any."""
    allowed, start = iteration.tolerance * estimate.scale, len(iteration.residuals)

    def multiply(vector: Floats) -> Floats:
        done = len(iteration.residuals) - start
        norm = iteration.residuals[-1] if done else estimate.residual_norm
        if done >= RESTART or norm <= GMRES_SHARE * allowed:  # this is no Krylov vector, but x
            return iteration.multiply(vector)
        tolerance = min(_PRODUCT_SHARE * allowed / norm, _LOOSEST_PRODUCT)
        engine = inner if inner is not None and tolerance >= inner.tolerance else None
        return iteration.multiply(vector, tolerance, engine)

    vector = estimate.vector + iteration.gmres(multiply, estimate)
    return _trusted(iteration, vector, estimate.scale) or iteration.evaluate(vector)


def _trusted(iteration: Iteration, vector: Floats, scale: float) -> Estimate | None:
    """Take GMRES's word for the residual, unless there is reason for doubt.

    Round-off in an ill-conditioned preconditioner would escape its estimate. That shows in the rows
    without M, which cost nothing to compute and are otherwise met to the last digits. With a near
    field they are a part of GMRES's residual.
    """
    if len(iteration.residuals) >= RESTART or iteration.tolerance < _TRUSTED_TOLERANCE:
        return None
    system = iteration.system
    flow = system.operator.blob_flow(vector, iteration.rhs)
    local = iteration.measure(vector, flow, iteration.rhs - system.image(vector, flow))
    unmet = iteration.residuals[-1] if iteration.is_flexible else 0.0
    if (
        local.residual_norm > unmet + 1e-3 * iteration.tolerance * scale
        or local.scale < 0.5 * scale
    ):
        return None
    return replace(local, residual=None, residual_norm=iteration.residuals[-1], scale=scale)
