"""A user's function, together with whatever it closed over when we first saw it.

Compiled programs are remembered by their function, but a function may read a global or an attribute
that has changed since. So each use traces it afresh, and a digest of that trace is part of every
program's key. A fit also keeps the trace, in case it needs another program after such a change.
"""

import dataclasses
import hashlib
import re
from collections.abc import Callable, Iterator
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal, jaxpr_as_fun

from ..._errors import InputError
from ..._runtime.arrays import PyTree, is_traced
from ..._runtime.host import roughly
from ..._runtime.program import is_ours

_ADDRESS = re.compile(rb" at 0x\w+")


@dataclasses.dataclass(frozen=True)
class Trace:
    """What a function did with arguments of some shapes.

    Attributes:
        digest: Of its operations and constants. It is the same in every process.
        identity: The same with the addresses of any objects that the operations name.
        signature: The structure of the function and its arguments, and the shapes of their arrays.
        program: The operations, unless this has been pickled.
        outputs: The structure of the result.
    """

    digest: str
    identity: str
    signature: Any = dataclasses.field(compare=False)
    program: ClosedJaxpr | None = dataclasses.field(compare=False, repr=False)
    outputs: Any = dataclasses.field(compare=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Trace, (self.digest, self.identity, self.signature, None, self.outputs)


class Frozen(eqx.Module):
    """Behaves as `function` did when it was traced."""

    function: Callable[..., PyTree]
    trace: Trace = eqx.field(static=True)

    def __call__(self, *arguments: PyTree) -> PyTree:
        then, call = self.trace, (self.function, arguments)
        if _signature(call) != then.signature or _trace(call).digest == then.digest:
            return self.function(*arguments)
        if then.program is None:
            raise InputError(
                "The model's function closes over other values than when this fit was pickled. "
                "Pass them as data, or set them as they were."
            )
        return then.outputs.unflatten(jaxpr_as_fun(then.program)(*arrays_of(call)))


def freeze(function: Callable[..., PyTree], *arguments: PyTree) -> Callable[..., PyTree]:
    """`function` as it is now, for arguments like these.

    Our own functions read no globals, and one that closes over tracers is never remembered.
    """
    if is_ours(function):
        return function
    trace = _trace((function, arguments))
    assert trace.program is not None
    if is_traced(trace.program.consts):
        return function
    # NumPy's arrays can be changed in place.
    consts = [c if isinstance(c, jax.Array) else np.array(c) for c in trace.program.consts]
    return Frozen(
        function, dataclasses.replace(trace, program=trace.program.replace(consts=consts))
    )


def has_effects(function: Callable[..., PyTree]) -> bool:
    """Whether a frozen function does more than return a value, as with `jax.debug.print`."""
    return isinstance(function, Frozen) and bool(getattr(function.trace.program, "effects", ()))


def arrays_of(tree: PyTree) -> list[Any]:
    """The leaves that are a trace's inputs."""
    return list(filter(is_input, jax.tree.leaves(tree)))


def is_input(leaf: Any) -> bool:
    """Whether it is an array of numbers."""
    is_numpys = isinstance(leaf, np.ndarray | np.generic)
    return eqx.is_array(leaf) and not (is_numpys and leaf.dtype.kind in "OSUTMm")


def _signature(call: PyTree) -> tuple[Any, ...]:
    def described(leaf: Any) -> Any:
        if is_input(leaf):
            return leaf.shape, leaf.dtype
        return leaf if isinstance(leaf, int | float | str) else type(leaf).__qualname__

    leaves, structure = jax.tree.flatten(call)
    return structure, *map(described, leaves)


def _trace(call: PyTree) -> Trace:
    arrays, others = eqx.partition(call, is_input)
    structure: Any = jax.tree.structure(arrays)

    # JAX remembers traces by their function too, so this one is new each time.
    def run(*leaves: jax.Array) -> PyTree:
        function, arguments = eqx.combine(structure.unflatten(leaves), others)
        return function(*arguments)

    shapes = [jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) for leaf in arrays_of(call)]
    with roughly(False):
        program, result = jax.make_jaxpr(run, return_shape=True)(*shapes)
    digest, identity = hashlib.sha256(), hashlib.sha256()
    for piece in _pieces(program):
        if isinstance(piece, str):
            identity.update(piece.encode())
        digest.update(_ADDRESS.sub(b"", piece.encode()) if isinstance(piece, str) else piece)
    outputs = jax.tree.structure(result)
    digest.update(repr(outputs).encode())
    return Trace(digest.hexdigest(), identity.hexdigest(), _signature(call), program, outputs)


def _pieces(thing: Any) -> Iterator[str | bytes]:
    """All that a traced program does and holds, without the names of its variables."""
    if isinstance(thing, ClosedJaxpr) and not isinstance(thing, Jaxpr):
        yield from _pieces((thing.jaxpr, list(thing.consts)))
    elif isinstance(thing, Jaxpr):
        numbers = {variable: n for n, variable in enumerate([*thing.constvars, *thing.invars])}

        def values(atoms: list[Any]) -> list[Any]:
            return [[atom.val] if isinstance(atom, Literal) else numbers[atom] for atom in atoms]

        for step in thing.eqns:
            yield from _pieces((step.primitive.name, values(step.invars), [*step.params.items()]))
            numbers |= {variable: len(numbers) + n for n, variable in enumerate(step.outvars)}
        yield from _pieces((values(thing.outvars), list(getattr(thing, "consts", ()))))
    elif isinstance(thing, tuple | list):
        yield f"({len(thing)}"
        for each in thing:
            yield from _pieces(each)
    elif hasattr(thing, "shape") and hasattr(thing, "__array__") and not is_traced(thing):
        is_key = jax.dtypes.issubdtype(thing.dtype, jax.dtypes.prng_key)
        array = np.asarray(jax.random.key_data(thing) if is_key else thing)
        yield from (f"{array.shape}{array.dtype}", array.tobytes())
    else:
        # A derivative rule or a callback is wrapped anew in each trace.
        is_wrapped = callable(thing) or hasattr(thing, "call_wrapped")
        yield type(thing).__name__ if is_wrapped and not isinstance(thing, type) else repr(thing)
