"""Telling a census that missed a region from people who moved.

Those who move are mostly young, and seldom come back. A miss takes all ages alike, and the next
census finds them again. So each region's share in each census gets a free shift at all ages,
estimated from its other censuses. A shift that is both large and sure is a miscount.
"""

from typing import NamedTuple

import numpy as np

from .model import Posterior

# On the log scale. A first or last census has neighbours on one side only, and needs far more.
_LEAST_SHIFT, _LEAST_SHIFT_AT_AN_END = 0.1, 0.3
# Real growth is often steep enough to pass for a miscount. Real decline seldom is.
_LEAST_STANDARD_ERRORS = {"rise": 7, "between": 5, "last fall": 3.5}
# One gross miss inflates the sds of these parts, which move all ages alike, and would hide there.
_MOST_SD = {"level": 0.01, "even": 0.01}


class Suspect(NamedTuple):
    """A region's count in one census that its other censuses contradict.

    Attributes:
        shift: The log of its share as counted, over the share that they imply.
        is_placed: False for a rise that may be growth: into the last census, or out of the first
            of only two.
    """

    region: int
    census: int
    shift: float
    is_placed: bool


def suspects(posterior: Posterior, log_shares: np.ndarray) -> list[Suspect]:
    """Each region's most doubtful census, if any. Shortfalls come first, the surest leading.

    Args:
        log_shares: `[regions, censuses]`, of all ages together; NaN where not seen.
    """
    shifts, scores = _shifts(posterior)
    found = []
    for region in np.flatnonzero((np.abs(shifts) > _LEAST_SHIFT).any(axis=1)):
        seen = np.flatnonzero(np.isfinite(log_shares[region]))
        doubtful = [
            census
            for at, census in enumerate(seen)
            if _stands_out(
                log_shares[region, seen], at, shifts[region, census], scores[region, census]
            )
        ]
        if doubtful:
            census = max(doubtful, key=lambda census: abs(scores[region, census]))
            is_placed = shifts[region, census] < 0 if census == seen[-1] else len(seen) > 2
            found.append(Suspect(int(region), int(census), shifts[region, census], is_placed))
    return sorted(found, key=lambda each: scores[each.region, each.census])


def _stands_out(log_shares: np.ndarray, at: int, shift: float, score: float) -> bool:
    """A region that grows ever faster is below its trend, but not below the census before."""
    gaps = np.sign(shift) * (log_shares[at] - np.delete(log_shares, at)[max(at - 1, 0) : at + 1])
    if len(gaps) == 2:
        is_large = abs(shift) > _LEAST_SHIFT and (gaps > _LEAST_SHIFT / 2).all()
        return is_large and abs(score) > _LEAST_STANDARD_ERRORS["between"]
    # A fall from the first census shows at the second, and so does a rise to the second of two.
    if not len(gaps) or (shift > 0 and at < 2):
        return False
    change = "last fall" if at and shift < 0 else "rise"
    is_large = min(abs(shift), gaps[0]) > _LEAST_SHIFT_AT_AN_END
    return is_large and abs(score) > _LEAST_STANDARD_ERRORS[change]


def _shifts(posterior: Posterior) -> tuple[np.ndarray, np.ndarray]:
    """By generalised least squares, each `[regions, censuses]`: the shift, and that over its sd."""
    problem, census = posterior.problem, posterior.design.rows["census"].to_numpy()
    most = np.log([_MOST_SD.get(part.name, np.inf) for part in problem.parts])
    shared = problem.scales(posterior.point.position).shared[:-1]
    log_sds = posterior.log_sds - np.maximum(shared - most, 0)
    of_census = np.eye(census.max() + 1)[census]
    values = np.where(problem.observed.seen, problem.observed.log_share, 0)
    pulls, precisions = np.zeros((2, len(log_sds), of_census.shape[1]))
    for some, whiteners in problem.marginal.whiteners(log_sds, problem.observed):
        whitened = whiteners @ of_census
        pulls[some] = np.einsum("ric,ri->rc", whitened, (whiteners @ values[some, :, None])[..., 0])
        precisions[some] = (whitened**2).sum(axis=1)
    precisions[precisions == 0] = np.inf
    return pulls / precisions, pulls / np.sqrt(precisions)
