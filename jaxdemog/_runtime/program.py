"""Compiling whole programs quickly, and not tracing them again in the next run.

JAX's own cache saves the compilation but not the tracing, which takes as long as a fit. So once
`enable_cache` has been called, a program that is made of this package's code alone is also stored
as StableHLO, under a digest of that code. Data are arguments, and are never stored.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import types
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jaxlib
import numpy as np

from .arrays import PyTree
from .cache import traces_folder
from .precision import in_float64

# The older emitters halve the time of compiling, and the lower level takes off a further fifth.
# Neither slows the programs.
_QUICK_TO_COMPILE = {"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": 1}


class Skeleton(NamedTuple):
    """All of a pytree but its arrays. `kinds` tells 1 from True, which compare equal."""

    structure: Any
    others: tuple[Any, ...]
    kinds: tuple[type, ...]

    def filled(self, arrays: Iterable[Any]) -> PyTree:
        """The pytree, with as many of the arrays as it takes."""
        given = iter(arrays)
        return self.structure.unflatten(next(given) if x is None else x for x in self.others)


def split_arrays(tree: PyTree) -> tuple[Skeleton, list[Any]]:
    leaves, structure = jax.tree.flatten(tree)
    others = tuple(None if eqx.is_array(leaf) else leaf for leaf in leaves)
    return Skeleton(structure, others, tuple(map(type, others))), list(filter(eqx.is_array, leaves))


class Program:
    """`function(bound, *arguments)` under `jit`, to be called from Python.

    The arrays in `bound` move to the device once. Its other leaves are static, so programs whose
    `bound` differ only in the values of their arrays share one compilation.
    """

    def __init__(self, function: Callable[..., Any], bound: PyTree) -> None:
        skeleton, arrays = split_arrays(bound)
        self._arrays = list(map(jax.device_put, arrays))
        self._code = _Code(function, skeleton)
        self._compiled: dict[Any, Callable[..., Any]] = {}

    def __call__(self, *arguments: PyTree) -> Any:
        key, arrays = self._flatten(arguments)
        if key not in self._compiled:
            self._compiled[key] = _jit(self._code, key[0], _shapes(arrays))
        return self._compiled[key](*arrays)

    def compile_on(self, threads: Executor, *arguments: PyTree) -> PyTree:
        """Trace now, and compile on another thread. Shapes will do for `arguments`.

        Returns:
            The shapes of the result.
        """
        key, arrays = self._flatten(arguments)
        shapes = _shapes(arrays)
        lowered = _jit(self._code, key[0], shapes).lower(*shapes)
        compiling = threads.submit(in_float64(lowered.compile))
        self._compiled[key] = lambda *arrays: compiling.result()(*arrays)
        return lowered.out_info

    def _flatten(self, arguments: tuple[PyTree, ...]) -> tuple[tuple[Any, ...], list[Any]]:
        leaves, structure = jax.tree.flatten(arguments)
        return (structure, *map(np.shape, leaves)), [*self._arrays, *leaves]


def _shapes(arrays: list[Any]) -> tuple[jax.ShapeDtypeStruct, ...]:
    return tuple(jax.ShapeDtypeStruct(each.shape, each.dtype) for each in map(jax.typeof, arrays))


class _Code(NamedTuple):
    """All of a program but its arrays."""

    function: Callable[..., Any]
    bound: Skeleton


@functools.lru_cache(maxsize=128)
def _jit(code: _Code, arguments: Any, shapes: tuple[Any, ...]) -> Any:
    def run(*arrays: Any) -> Any:
        remaining = iter(arrays)
        return code.function(code.bound.filled(remaining), *arguments.unflatten(remaining))

    folder = traces_folder()
    if folder is not None and _is_ours((code.function, *code.bound.others), code.bound.structure):
        description = re.sub(r" at 0x\w+", "", repr((code, arguments, shapes)))
        name = hashlib.sha256(_source_digest() + description.encode()).hexdigest()
        run = _stored(folder / name, run, shapes)
    return compile_quickly(run)


def compile_quickly(function: Callable[..., Any]) -> Any:
    """`jit` with our options, for a function that is made for the purpose."""
    function.__name__ = "jaxdemog"  # By which the cache tells our programs from other people's.
    return jax.jit(function, compiler_options=_compiler_options())


def _stored(path: Path, run: Callable[..., Any], shapes: tuple[Any, ...]) -> Callable[..., Any]:
    """`run` from the file if that is sound, and otherwise traced and written there."""
    try:
        content = path.read_bytes()
    except OSError:
        content = b""
    if hashlib.sha256(content[32:]).digest() != content[:32]:
        traced = _trace(run, shapes)
        content = hashlib.sha256(traced).digest() + traced
        draft = path.with_suffix(f".{os.getpid()}")
        with contextlib.suppress(OSError):  # A full disk should only make the next run slower.
            draft.write_bytes(content)
            draft.replace(path)
    serialised, outputs = pickle.loads(content[32:])
    exported = jax.export.deserialize(serialised)
    return lambda *arrays: outputs.unflatten(exported.call(*arrays))


def _trace(run: Callable[..., Any], shapes: tuple[Any, ...]) -> bytes:
    outputs = []

    def flat(*arrays: Any) -> list[Any]:
        leaves, structure = jax.tree.flatten(run(*arrays))
        outputs.append(structure)
        return leaves

    return pickle.dumps((jax.export.export(jax.jit(flat))(*shapes).serialize(), outputs[0]))


def is_ours(tree: PyTree) -> bool:
    """Whether a function, or a module, holds nothing but arrays and this package's code."""
    leaves, structure = jax.tree.flatten(tree)
    return _is_ours([leaf for leaf in leaves if not eqx.is_array(leaf)], structure)


def _is_ours(others: Iterable[Any], structure: Any) -> bool:
    """Whether the digest of our source covers everything that a program could run."""

    def plain(thing: Any) -> bool:
        if isinstance(thing, types.FunctionType | type):
            home = (thing.__module__ or "").partition(".")[0]
            if home == "builtins":  # So is the home of whatever `exec` defines.
                return thing in (tuple, list, dict, types.NoneType)
            return home in ("jaxdemog", "equinox") and "<" not in thing.__qualname__
        return isinstance(thing, str | int | None)

    def nodes_plain(structure: Any) -> bool:
        kind, _ = structure.node_data() or (None, None)
        return plain(kind) and all(map(nodes_plain, structure.children()))

    return all(map(plain, others)) and nodes_plain(structure)


@functools.cache
def _source_digest() -> bytes:
    versions = jax.__version__, jaxlib.__version__, eqx.__version__, np.__version__
    digest = hashlib.sha256(repr((versions, jax.default_backend())).encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.digest()


@functools.cache
def _compiler_options() -> dict[str, Any]:
    """Those of `_QUICK_TO_COMPILE` that this XLA knows, unless the user has set them."""
    if jax.default_backend() != "cpu":
        return {}
    flags = os.environ.get("XLA_FLAGS", "")
    return {
        name: value
        for name, value in _QUICK_TO_COMPILE.items()
        if name not in flags and _is_known(name, value)
    }


def _is_known(option: str, value: Any) -> bool:
    try:
        jax.jit(lambda: 0, compiler_options={option: value}).lower().compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True
