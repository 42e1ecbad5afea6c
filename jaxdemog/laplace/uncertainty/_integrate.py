"""Integrating the Laplace approximation over the hyperparameters, as aghq and INLA do.

A rule for the standard normal is placed at the estimates, and then moved to the mean and covariance
that it has found, until those settle (Naylor and Smith, 1982). Bounded hyperparameters are
integrated on a log or logit scale.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ..execution import compile_problem
from ..objective import Marginal, widening
from ..problem import Problem
from ._free_scale import FreeScale
from ._posterior import Posterior
from ._quadrature import Rule

_MOST_PASSES = 4
_SETTLED = 0.03  # the move of the mean in deviations, and the relative change of a deviation
_WIDENING = 1.2  # A deviation that still grows this much in the last pass may have no limit.
_WIDEST_BOUNDED = 1.5  # a first deviation on a log or logit scale
_MOST_LOST = 1e-3  # of the rule's weight, at nodes where the inner solve fails
_MOST_SHRINKING = 0.1  # of a variance, in one pass


class Frame(NamedTuple):
    """Maps standard coordinates z to the hyperparameters, through `centre + root z`."""

    theta: np.ndarray
    varied: np.ndarray
    scale: FreeScale
    centre: np.ndarray
    root: np.ndarray

    def free(self, z: np.ndarray) -> np.ndarray:
        return self.centre + z @ self.root.T

    def hyper(self, z: np.ndarray) -> np.ndarray:
        theta = np.tile(self.theta, (len(z), 1))
        theta[:, self.varied] = self.scale.bound(self.free(z))
        return theta


@dataclasses.dataclass(frozen=True)
class Mixture:
    """The nodes at which the inner solve succeeded, each with its normal for the latents.

    Attributes:
        log_ratios: Of the posterior density of z, not normalised, to the standard normal's.
        slopes: Their gradients in z.
        shares: Of the posterior.
    """

    marginal: Marginal
    frame: Frame
    nodes: np.ndarray
    log_ratios: np.ndarray
    slopes: np.ndarray
    shares: np.ndarray
    modes: np.ndarray
    variances: np.ndarray
    log_evidence: float

    @property
    def thetas(self) -> np.ndarray:
        return self.frame.hyper(self.nodes)


def integrate(posterior: Posterior, rule: Rule) -> Mixture:
    def settle(problem: Problem) -> Mixture:
        marginal, frame = Marginal(compile_problem(problem)), _first_frame(posterior)
        for _ in range(_MOST_PASSES):
            mixture = _evaluate(marginal, posterior, frame, rule)
            mean = mixture.shares @ mixture.nodes
            away = mixture.nodes - mean
            values, vectors = np.linalg.eigh(away.T * mixture.shares @ away)
            deviations = np.sqrt(np.maximum(values, _MOST_SHRINKING))
            if len(rule.nodes) == 1 or np.abs([*mean, *(deviations - 1)]).max() < _SETTLED:
                break
            root = frame.root @ (vectors * deviations) @ vectors.T
            frame = frame._replace(centre=frame.free(mean), root=root)
        else:
            if deviations.max() > _WIDENING:
                raise InputError(
                    "The posterior of the hyperparameters widens with every pass, so it may be "
                    "improper. Add their prior to the joint density, or bound them."
                )
        return mixture

    return widening(posterior.problem, settle)


def _first_frame(posterior: Posterior) -> Frame:
    theta, varied = posterior.point.theta, posterior.bounds.movable
    scale = FreeScale(*(limit[varied] for limit in posterior.bounds))
    centre = scale.free(theta[varied])
    root = posterior.hyper_root[varied] / np.exp(scale.log_slope(centre))[:, None]
    excess = np.where(scale.is_bounded, np.linalg.norm(root, axis=1) / _WIDEST_BOUNDED, 1)
    root /= np.maximum(excess, 1)[:, None]
    return Frame(theta, varied, scale, centre, np.linalg.cholesky(root @ root.T))


def _evaluate(marginal: Marginal, posterior: Posterior, frame: Frame, rule: Rule) -> Mixture:
    centre = marginal.start(posterior.point.theta, posterior.point.u)
    objectives, gradients, modes, variances = [], [], [], []
    for theta in frame.hyper(rule.nodes):
        point = marginal.move(centre, theta)
        if not point.valid:
            point = marginal.start(theta, centre.u)
        objectives.append(point.objective)
        if point.valid:
            gradients.append(point.gradient[frame.varied])
            modes.append(point.u)
            variances.append(np.array(marginal.compiled.hessian.variances(point.expansion.factor)))
    valid = np.isfinite(objectives)
    if (lost := rule.weights[~valid].sum()) > _MOST_LOST:
        raise InputError(
            f"The inner solve failed on {lost:.1%} of the hyperparameters' posterior. Fit with "
            "bounds that keep them where the model is defined."
        )
    nodes, scale = rule.nodes[valid], frame.scale
    free = frame.free(nodes)
    log_slopes = scale.log_slope(free)
    normal = -((nodes**2).sum(axis=1) + len(frame.centre) * math.log(2 * math.pi)) / 2
    volume = np.linalg.slogdet(frame.root)[1] + log_slopes.sum(axis=1)
    log_ratios = volume - np.array(objectives)[valid] - normal
    by_free = scale.log_slope_change(free) - np.array(gradients) * np.exp(log_slopes)
    masses = rule.weights[valid] * np.exp(log_ratios - log_ratios.max())
    log_evidence = float(log_ratios.max() + np.log(masses.sum()))
    return Mixture(
        marginal=marginal,
        frame=frame,
        nodes=nodes,
        log_ratios=log_ratios - log_evidence,
        slopes=by_free @ frame.root + nodes,
        shares=masses / masses.sum(),
        modes=np.array(modes),
        variances=np.array(variances),
        log_evidence=log_evidence,
    )
