"""The uncertainty of each step's state and inputs."""

from typing import NamedTuple, Self

import numpy as np

from ...._runtime.arrays import AnyArray
from ._pieces import Pieces, Structure
from ._riccati import RiccatiFactor, Sweeps


class Steps(NamedTuple):
    """A recursion at its mode.

    Attributes:
        covariances: For each step, that of its state and then its inputs.
        observed: How many channels `InputObservations` read.
    """

    states: AnyArray
    basis: AnyArray
    covariances: np.ndarray
    observed: int
    factor: RiccatiFactor

    @classmethod
    def of(cls, pieces: Pieces, structure: Structure) -> Self:
        # An event of no curvature at every step makes the inverse report on them all.
        count, size = structure.states.shape
        observed = np.concatenate([np.zeros((count, size, size)), pieces.observed])
        events = np.append(np.arange(count), structure.events)
        sweeps = Sweeps(pieces._replace(observed=observed), structure._replace(events=events))
        factor = sweeps.factor(0.0)
        assert factor is not None
        slopes, _ = sweeps.invert(factor)
        across = slopes.input_state / 2
        joint = np.block([[slopes.observed[:count], across.mT], [across, slopes.input_input]])
        return cls(
            structure.states, structure.basis, joint, factor.schedule.shapes.observed, factor
        )

    def paths(self, initial: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """`[steps, changes, state and inputs]`, for changes of the latents along a first axis."""
        state, rows = initial @ self.factor.first.T, []
        each = (self.basis @ coefficients).swapaxes(0, 1), self.factor.forward, self.factor.response
        for inputs, forward, response in zip(*each, strict=True):
            rows.append(np.hstack([state, inputs]))
            state = (forward @ state.T).T + inputs @ response
        return np.array(rows)
