"""Noticing that the Laplace approximation is collapsing.

The objective has no lower bound. Where the mode is about to split or vanish, H turns singular and
log det H draws the search in. The objective then creeps down while its gradient grows.
"""

import numpy as np

from ..execution import Compiled
from ..objective import Point

_SOFTENING = 10.0
_ITERATIONS = 12
_MOST_NAMED = 5


def softened_latents(compiled: Compiled, before: Point, now: Point) -> tuple[str, ...]:
    """The latents along a direction whose curvature has fallen tenfold, if there is one.

    The direction is the leading eigenvector of H(now)^-1 H(before), found by power iteration.
    """
    if len(now.u) == 0:
        return ()
    factor = now.expansion.factor
    deviations = np.sqrt(np.asarray(compiled.hessian.variances(factor)))
    force = np.random.default_rng(0).standard_normal(len(now.u)) / deviations
    for _ in range(_ITERATIONS):
        direction = compiled.solve(factor, force)
        direction = direction / np.sqrt(direction @ force)
        force = compiled.hessian_product(before.u, before.theta, direction)
    if not direction @ force > _SOFTENING:
        return ()
    shares = np.abs(direction) / deviations
    leading = np.argsort(-shares)[:_MOST_NAMED]
    layout = compiled.problem.latent_layout
    return tuple(layout.name(int(i)) for i in leading if shares[i] > shares.max() / 2)
