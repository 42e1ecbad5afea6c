"""A problem's few compiled programs, called from Python with NumPy vectors."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from ..._runtime.arrays import AnyArray
from ..._runtime.limits import core_count
from ..._runtime.program import Program
from ..hessian import Factor
from ..problem import Expansion, Problem, Sensitivity
from ._lockstep import is_in_lockstep, run_in_lockstep
from ._threads import has_spare_core, map_on_two_threads

_METHODS = (
    "derivatives",
    "value_and_gradient",
    "hessian_product",
    "expand_and_pull_back",
    "sensitivity",
    "solve",
)


class Compiled:
    """The methods of a `Problem`. Factors stay on the device, and all else comes back as NumPy.

    Problems that differ only in the values of their arrays share the programs.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.hessian = problem.hessian
        self._on_device = problem.on_device()
        self._programs = {
            method: Program(getattr(Problem, method), self._on_device) for method in _METHODS
        }
        self._last: tuple[tuple[bytes, bytes], tuple[Any, ...]] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.problem,)

    def run(self, method: str, *arguments: Any) -> Any:
        if is_in_lockstep():
            return run_in_lockstep(getattr(Problem, method), self._on_device, *arguments)
        return self._programs[method](*arguments)

    def compile_together(self, u: AnyArray, theta: AnyArray) -> None:
        """Compile each program while the next is traced, and not one by one at first use."""
        if is_in_lockstep():
            return
        threads = ThreadPoolExecutor(core_count())  # More would only hold more memory.
        self._compile_descent(threads, u, theta)
        self._compile_factoring(threads, u, theta)
        threads.shutdown(wait=False)  # The first mode does not need the last programs.

    def _compile_descent(self, threads: Executor, u: AnyArray, theta: AnyArray) -> None:
        if self.hessian.compiles_slowly:
            self._programs["derivatives"].compile_on(threads, u, theta, u)
        else:
            self._programs["value_and_gradient"].compile_on(threads, u, theta)
            self._programs["hessian_product"].compile_on(threads, u, theta, u)

    def _compile_factoring(self, threads: Executor, u: AnyArray, theta: AnyArray) -> None:
        expand = self._programs["expand_and_pull_back"]
        factor = expand.compile_on(threads, u, theta, np.True_, np.True_).factor
        self._programs["sensitivity"].compile_on(threads, u, theta, factor)
        self._programs["solve"].compile_on(threads, factor, u)

    def map(
        self, evaluate: Callable[[int], np.ndarray], indices: Sequence[int]
    ) -> list[np.ndarray]:
        """Independent evaluations of the objective, two at a time where that pays."""
        small = self.problem.latent_layout.size <= self.hessian.most_latents_in_pairs
        if small and has_spare_core() and not is_in_lockstep():
            return map_on_two_threads(evaluate, indices)
        return [evaluate(index) for index in indices]

    def value_and_gradient(self, u: AnyArray, theta: AnyArray) -> tuple[AnyArray, AnyArray]:
        value, gradient, *_ = self._derivatives_at(u, theta)
        return np.asarray(value), np.asarray(gradient)

    def _derivatives_at(self, u: AnyArray, theta: AnyArray) -> tuple[Any, ...]:
        # The inner solve starts where its caller has just looked.
        key, last = (u.tobytes(), theta.tobytes()), self._last
        if last is None or last[0] != key:
            self._last = last = key, self._differentiate(u, theta)
        return last[1]

    def _differentiate(self, u: AnyArray, theta: AnyArray) -> tuple[Any, ...]:
        """The joint and its gradient, and then whatever else their program gives."""
        if self.hessian.compiles_slowly:
            return self.run("derivatives", u, theta, np.zeros_like(u))
        return self.run("value_and_gradient", u, theta)

    def hessian_product(self, u: AnyArray, theta: AnyArray, vector: AnyArray) -> np.ndarray:
        if self.hessian.compiles_slowly:
            return np.asarray(self.run("derivatives", u, theta, vector)[2])
        return np.asarray(self.run("hessian_product", u, theta, vector))

    def solve(self, factor: Factor, right: AnyArray) -> np.ndarray:
        return np.asarray(self.run("solve", factor, right))

    def expand(self, u: AnyArray, theta: AnyArray, exact: AnyArray, at_mode: AnyArray) -> Expansion:
        flags = np.bool_(exact), np.bool_(at_mode)
        factor, damping, pullback = self.run("expand_and_pull_back", u, theta, *flags)
        return Expansion(factor, np.asarray(damping), jax.device_get(pullback))

    def sensitivity(self, u: AnyArray, theta: AnyArray, factor: Factor) -> Sensitivity:
        return jax.device_get(self.run("sensitivity", u, theta, factor))

    def total_gradient(
        self, u: AnyArray, theta: AnyArray, expansion: Expansion, exact: bool
    ) -> tuple[np.ndarray, Sensitivity | None]:
        """The objective's gradient at a mode, and the sensitivity if that was found on the way."""
        assert expansion.pullback is not None
        by_latent, by_hyper = expansion.pullback
        sensitivity = self.sensitivity(u, theta, expansion.factor)
        with np.errstate(all="ignore"):
            gradient = np.asarray(sensitivity.gradient + by_hyper)
            if exact:
                gradient = gradient + np.asarray(by_latent @ sensitivity.mode_jacobian)
        return gradient, sensitivity
