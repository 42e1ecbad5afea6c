"""The cohort model's step of one year, in which migration multiplies survival.

    N[a + 1, t + 1] = N[a, t] exp(g[a] - m[a] / 2 - m[a + 1] / 2)

Three quarters of an infant's first year of risk fall in the year of its birth. The open group also
keeps its own survivors. Arrays by cohort have those born in the year first, and so G + 1 entries.
"""

import numpy as np

from ..._runtime.arrays import SameArray, namespace

_INFANT_RISK_BEFORE_THE_NEXT_STEP = 0.75


def cohort_hazards(mortality: SameArray) -> SameArray:
    """`[..., G + 1]` from death rates `[..., G]`."""
    early = np.full(mortality.shape[-1], 0.5)
    early[0] = _INFANT_RISK_BEFORE_THE_NEXT_STEP
    xp, entering = namespace(mortality), mortality * early
    leaving = xp.concatenate([xp.zeros_like(mortality[..., :1]), mortality - entering], axis=-1)
    return leaving + xp.concatenate([entering, entering[..., -1:]], axis=-1)


def cohort_migration(migration: SameArray) -> SameArray:
    """`[..., G + 1]` from rates `[..., G]`. Those born in the year are there for half of it."""
    return namespace(migration).concatenate([migration[..., :1] / 2, migration], axis=-1)


def cohort_survival(mortality: SameArray, migration: SameArray) -> SameArray:
    """What `project` takes as `survival`, when it is given no migration."""
    return namespace(mortality, migration).exp(
        cohort_migration(migration) - cohort_hazards(mortality)
    )
