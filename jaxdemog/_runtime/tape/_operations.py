"""JAX's commoner primitives in NumPy. A stacked operand has one more axis, which leads."""

import functools
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ._indexing import gather, scatter

Function = Callable[..., Any]

_PLAIN_TYPES = {np.dtype(code) for code in "?bBhHiIlLqQfd"}


class Operation(NamedTuple):
    """A primitive, its parameters, the shapes that it takes and gives, and which are stacked."""

    name: str
    parameters: Mapping[str, Any]
    operands: Sequence[Any]
    results: Sequence[Any]
    stacked: tuple[bool, ...]

    @property
    def lead(self) -> int:
        """The number of axes in front of a result's own."""
        return int(any(self.stacked))

    def axes(self, parameter: str) -> tuple[int, ...]:
        return tuple(int(axis) + self.lead for axis in self.parameters[parameter])

    def window(self, *slices: Any) -> tuple[Any, ...]:
        return (slice(None),) * self.lead + slices


def is_plain(shape: Any) -> bool:
    """Whether NumPy computes with its type as XLA does."""
    return isinstance(getattr(shape, "dtype", None), np.dtype) and shape.dtype in _PLAIN_TYPES


def in_numpy(operation: Operation) -> Function | None:
    """The function of the operands, or None if we have none."""
    if not all(map(is_plain, [*operation.operands, *operation.results])):
        return None
    if operation.name in _RULES:
        return _RULES[operation.name](operation)
    function = _elementwise(operation)
    return function and _aligned(operation, function)


def _integer_power(exponent: int) -> Function:
    """By products, since NumPy's `power` takes a hundred times as long."""
    if exponent < 0:
        positive = _integer_power(-exponent)
        return lambda x: 1 / positive(x)
    if exponent < 2:
        return operator.pos if exponent else np.ones_like
    half = _integer_power(exponent // 2) if exponent > 3 else _same
    return (lambda x: np.square(half(x)) * x) if exponent % 2 else (lambda x: np.square(half(x)))


def _same(x: Any) -> Any:
    return x


def _select(which: Any, *cases: Any) -> Any:
    if which.dtype == bool and len(cases) == 2:
        return np.where(which, cases[1], cases[0])
    return np.choose(which, cases, mode="clip")


def _logistic(x: Any) -> Any:
    return 1 / (1 + np.exp(-x))


def _polynomial(x: Any, *coefficients: Any) -> Any:
    total = np.zeros_like(x) + coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def _polygamma(order: Any, x: Any) -> Any:
    from scipy.special import polygamma

    return polygamma(order, x)


_OPERATORS = ("add", "sub", "mul", "neg", "eq", "ne", "lt", "le", "gt", "ge", "xor")
_ALGEBRAIC = ("abs", "sign", "floor", "ceil", "square", "sqrt", "cbrt")
_EXPONENTIAL = ("exp", "exp2", "expm1", "log", "log2", "log1p")
_ANGULAR = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_ELEMENTWISE: dict[str, Function] = {
    **{name: getattr(operator, name) for name in _OPERATORS},
    **{name: getattr(np, name) for name in (*_ALGEBRAIC, *_EXPONENTIAL, *_ANGULAR)},
    **{f"a{name}": getattr(np, f"arc{name}") for name in (*_ANGULAR, "tan2")},
    "add_any": operator.add,
    "and": operator.and_,
    "or": operator.or_,
    "not": operator.invert,
    "max": np.maximum,
    "min": np.minimum,
    "clamp": lambda lowest, x, highest: np.minimum(np.maximum(x, lowest), highest),
    "is_finite": np.isfinite,
    "logistic": _logistic,
    "select_n": _select,
    "copy": _same,
    "stop_gradient": _same,
}
_OF_REALS: dict[str, Function] = {
    "div": operator.truediv,
    "rem": np.fmod,
    "pow": np.power,
    "polygamma": _polygamma,
    "polynomial": _polynomial,
    "rsqrt": lambda x: 1 / np.sqrt(x),
    "one_minus_square": lambda x: (1 - x) * (1 + x),
}
_IN_SCIPY = {"lgamma": "gammaln", "digamma": "psi", "erf": "erf", "erfc": "erfc"}


def _elementwise(operation: Operation) -> Function | None:
    if len(operation.results) != 1:
        return None
    name, kind = operation.name, operation.results[0].dtype
    if name == "convert_element_type":
        # The two differ on a real that no integer can hold.
        truncates = operation.operands[0].dtype.kind == "f" and kind.kind in "iu"
        return None if truncates else lambda x: x.astype(kind, copy=False)
    if name == "bitcast_convert_type" and operation.operands[0].dtype.itemsize == kind.itemsize:
        return lambda x: x.view(kind)
    if name == "integer_pow":
        return _integer_power(operation.parameters["y"])
    if kind == np.float64 and name in _IN_SCIPY:
        import scipy.special

        return getattr(scipy.special, _IN_SCIPY[name])
    if operation.parameters.get("out_dtype") is not None:
        return None
    return _ELEMENTWISE.get(name) or (_OF_REALS.get(name) if kind == np.float64 else None)


def _aligned(operation: Operation, function: Function) -> Function:
    """With axes added to each stack of scalars, so that it broadcasts against the arrays."""
    rank = operation.results[0].ndim
    pairs = zip(operation.operands, operation.stacked, strict=True)
    short = [stacked and shape.ndim < rank for shape, stacked in pairs]
    if not any(short):
        return function
    widen = (..., *[None] * rank)
    return lambda *xs: function(*[x[widen] if s else x for x, s in zip(xs, short, strict=True)])


def _all_stacked(operation: Operation, function: Function, which: slice = slice(None)) -> Function:
    """With the rows repeated for those of some operands that have none."""
    plain = [n for n in range(len(operation.stacked))[which] if not operation.stacked[n]]
    if not (operation.lead and plain):
        return function
    first = operation.stacked.index(True)

    def repeating(*operands: Any) -> Any:
        whole = list(operands)
        for n in plain:
            whole[n] = np.asarray(whole[n])[None].repeat(len(whole[first]), axis=0)
        return function(*whole)

    return repeating


def _reshape(operation: Operation) -> Function:
    shape, lead = operation.results[0].shape, operation.lead
    if operation.name == "reshape" and operation.parameters["dimensions"] is not None:
        order = (0,) * lead + operation.axes("dimensions")
        return lambda x: x.transpose(order).reshape(x.shape[:lead] + shape)
    return (lambda x: x.reshape(len(x), *shape)) if lead else (lambda x: x.reshape(shape))


def _broadcast(operation: Operation) -> Function | None:
    (operand,), (result,), lead = operation.operands, operation.results, operation.lead
    axes = [int(axis) for axis in operation.parameters["broadcast_dimensions"]]
    if axes != sorted(axes):
        return None
    thin = [operand.shape[axes.index(axis)] if axis in axes else 1 for axis in range(result.ndim)]
    if tuple(thin) == result.shape:
        return _reshape(operation)

    def broadcast(x: Any) -> np.ndarray:
        rows = x.shape[:lead]
        full = np.empty(rows + result.shape, result.dtype)
        full[...] = x.reshape((*rows, *thin))
        return full

    return broadcast


def _transpose(operation: Operation) -> Function:
    order = (0,) * operation.lead + operation.axes("permutation")
    return lambda x: x.transpose(order)


def _slice(operation: Operation) -> Function:
    given = operation.parameters
    strides = given["strides"] or [1] * len(given["start_indices"])
    index = operation.window(*map(slice, given["start_indices"], given["limit_indices"], strides))
    return operator.itemgetter(index)


def _window(starts: Sequence[Any], sizes: Sequence[int], shape: Sequence[int]) -> list[slice]:
    firsts = [
        min(max(int(x), 0), n - size) for x, size, n in zip(starts, sizes, shape, strict=True)
    ]
    return [slice(first, first + size) for first, size in zip(firsts, sizes, strict=True)]


def _dynamic_slice(operation: Operation) -> Function | None:
    if any(operation.stacked[1:]):
        return None
    shapes = operation.results[0].shape, operation.operands[0].shape
    return lambda x, *starts: x[operation.window(*_window(starts, *shapes))]


def _dynamic_update(operation: Operation) -> Function | None:
    if any(operation.stacked[2:]):
        return None
    shapes = operation.operands[1].shape, operation.operands[0].shape

    def update(x: Any, part: Any, *starts: Any) -> np.ndarray:
        x = np.array(x)
        x[operation.window(*_window(starts, *shapes))] = part
        return x

    return _all_stacked(operation, update, slice(1))


def _pad(operation: Operation) -> Function | None:
    if operation.stacked[1]:
        return None
    inside, kept, shape = [], [], []
    for (low, high, gap), n in zip(
        operation.parameters["padding_config"], operation.results[0].shape, strict=True
    ):
        # A negative width cuts entries off.
        cut = max(-low, 0)
        shape.append(cut + n + max(-high, 0))
        inside.append(slice(max(low, 0), shape[-1] - max(high, 0), gap + 1))
        kept.append(slice(cut, cut + n))
    target, result = operation.window(*inside), operation.window(*kept)

    def pad(x: Any, fill: Any) -> np.ndarray:
        padded = np.empty((*x.shape[: operation.lead], *shape), x.dtype)
        padded.fill(fill)
        padded[target] = x
        return padded[result]

    return pad


def _concatenate(operation: Operation) -> Function:
    axis = operation.parameters["dimension"] + operation.lead
    return _all_stacked(operation, lambda *parts: np.concatenate(parts, axis))


def _stack(operation: Operation) -> Function:
    axis = operation.parameters["axis"] + operation.lead
    return _all_stacked(operation, lambda *parts: np.stack(parts, axis))


def _unstack(operation: Operation) -> Function:
    return lambda x: list(np.moveaxis(x, operation.parameters["axis"] + operation.lead, 0))


def _split(operation: Operation) -> Function:
    ends = np.cumsum([0, *operation.parameters["sizes"]]).tolist()
    before = [slice(None)] * operation.parameters["axis"]
    indices = [operation.window(*before, piece) for piece in map(slice, ends, ends[1:])]
    return lambda x: [x[index] for index in indices]


def _reverse(operation: Operation) -> Function:
    return functools.partial(np.flip, axis=operation.axes("dimensions"))


def _blank(operation: Operation) -> Function:
    return functools.partial(np.zeros, operation.results[0].shape, operation.results[0].dtype)


def _platform(operation: Operation) -> Function:
    """The branch for the CPU, or else the one for any platform."""
    platforms = operation.parameters["platforms"]
    fitting = [n for n, names in enumerate(platforms) if names is None or "cpu" in names]
    return lambda: np.int32(fitting[0])


def _iota(operation: Operation) -> Function:
    (result,) = operation.results
    return lambda: np.indices(result.shape, result.dtype)[operation.parameters["dimension"]]


_SHORT_AXIS = 16  # NumPy sums a short last axis ten times as slowly as BLAS does.


def _reduction(combine: np.ufunc) -> Callable[[Operation], Function | None]:
    def rule(operation: Operation) -> Function | None:
        (operand,), axes = operation.operands, operation.axes("axes")
        if 0 in operand.shape and combine.identity is None:
            return None
        is_last = axes == (operand.ndim + operation.lead - 1,) and operand.ndim > 1
        is_short = is_last and 0 < operand.shape[-1] <= _SHORT_AXIS
        if combine is np.add and operand.dtype == np.float64 and is_short:
            ones = np.ones(operand.shape[-1])
            return lambda x: (x.reshape(-1, len(ones)) @ ones).reshape(x.shape[:-1])
        return lambda x: combine.reduce(x, axes, operand.dtype)

    return rule


def _accumulation(combine: np.ufunc) -> Callable[[Operation], Function]:
    def rule(operation: Operation) -> Function:
        axis, kind = operation.parameters["axis"], operation.results[0].dtype
        way = slice(None, None, -1 if operation.parameters["reverse"] else 1)
        index = operation.window(*[slice(None)] * axis, way)
        return lambda x: combine.accumulate(x[index], axis + operation.lead, kind)[index]

    return rule


def _position(find: Function) -> Callable[[Operation], Function]:
    def rule(operation: Operation) -> Function:
        (axis,), kind = operation.axes("axes"), operation.results[0].dtype
        return lambda x: find(x, axis).astype(kind)

    return rule


def _product(operation: Operation) -> Function | None:
    """As one of matrices, `[batch, left, summed] @ [batch, summed, right]`."""
    if {shape.dtype for shape in (*operation.operands, *operation.results)} != {np.dtype(float)}:
        return None
    layouts = []
    for shape, stacked, summed, batch in zip(
        operation.operands,
        operation.stacked,
        *operation.parameters["dimension_numbers"],
        strict=True,
    ):
        free = [axis for axis in range(shape.ndim) if axis not in (*summed, *batch)]
        sizes = [math.prod(shape.shape[axis] for axis in axes) for axes in (batch, free, summed)]
        order = [0] * stacked + [axis + stacked for axis in (*batch, *free, *summed)]
        layouts.append((order, stacked, sizes))
    shape, lead = operation.results[0].shape, operation.lead

    def product(*operands: Any) -> np.ndarray:
        left, right = (
            x.transpose(order).reshape((*x.shape[:stacked], *sizes))
            for x, (order, stacked, sizes) in zip(operands, layouts, strict=True)
        )
        if left.shape[-1] == 1:
            found = left * right.mT
        elif left.shape[-3] == 1 and left.ndim != right.ndim:  # All rows in one call of BLAS.
            many, one = (left, right) if left.ndim > right.ndim else (right, left)
            found = many.reshape(len(many) * many.shape[2], many.shape[3]) @ one[0].T
            found = found.reshape(*many.shape[:3], one.shape[1])
            found = found if many is left else found.mT
        else:
            found = left @ right.mT
        return found.reshape(found.shape[:lead] + shape)

    return product


def _cholesky(operation: Operation) -> Function | None:
    if operation.lead or operation.operands[0].ndim != 2:
        return None

    def cholesky(matrix: np.ndarray) -> np.ndarray:
        try:
            return np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            return np.full_like(matrix, np.nan)

    return cholesky


def _triangular_solve(operation: Operation) -> Function | None:
    from scipy.linalg.blas import dtrsm

    given, right = operation.parameters, operation.operands[1]
    if operation.stacked[0] or right.ndim != 2 or right.dtype != np.float64 or 0 in right.shape:
        return None
    flipped = given["left_side"] == given["transpose_a"]
    options = {"lower": given["lower"], "trans_a": flipped, "diag": given["unit_diagonal"]}

    def solve(matrix: np.ndarray, sides: np.ndarray) -> np.ndarray:
        rows = sides.mT if given["left_side"] else sides
        solved = dtrsm(1.0, matrix, rows.reshape(-1, len(matrix)).T, **options).T
        return solved.reshape(rows.shape).mT if given["left_side"] else solved.reshape(rows.shape)

    return solve


def _symmetric_product(operation: Operation) -> Function | None:
    if any(operation.stacked[1:]):
        return None

    def product(x: np.ndarray, *parameters: Any) -> np.ndarray:
        x = x.swapaxes(0, operation.lead)
        found = operation.parameters["operator"](x.reshape(len(x), -1), *parameters)
        return found.reshape(x.shape).swapaxes(0, operation.lead)

    return product


def _gather(operation: Operation) -> Function | None:
    if operation.stacked[1]:
        return None
    return gather(operation.parameters, operation.operands[0].shape, operation.lead)


def _scatter(operation: Operation) -> Function | None:
    operand, _, updates = operation.operands
    if operation.stacked[1] or operand.dtype != np.float64:
        return None
    adding = operation.name == "scatter-add"
    function = scatter(operation.parameters, operand.shape, updates.shape, operation.lead, adding)
    return _all_stacked(operation, function, slice(2, 3))


_RULES: dict[str, Callable[[Operation], Function | None]] = {
    "reshape": _reshape,
    "squeeze": _reshape,
    "broadcast_in_dim": _broadcast,
    "transpose": _transpose,
    "slice": _slice,
    "dynamic_slice": _dynamic_slice,
    "dynamic_update_slice": _dynamic_update,
    "pad": _pad,
    "concatenate": _concatenate,
    "stack": _stack,
    "unstack": _unstack,
    "split": _split,
    "rev": _reverse,
    "iota": _iota,
    "empty": _blank,
    "empty2": _blank,
    "platform_index": _platform,
    "reduce_sum": _reduction(np.add),
    "reduce_prod": _reduction(np.multiply),
    "reduce_max": _reduction(np.maximum),
    "reduce_min": _reduction(np.minimum),
    "reduce_and": _reduction(np.bitwise_and),
    "reduce_or": _reduction(np.bitwise_or),
    "cumsum": _accumulation(np.add),
    "cumprod": _accumulation(np.multiply),
    "argmax": _position(np.argmax),
    "argmin": _position(np.argmin),
    "dot_general": _product,
    "cholesky": _cholesky,
    "triangular_solve": _triangular_solve,
    "symmetric_product": _symmetric_product,
    "gather": _gather,
    "scatter": _scatter,
    "scatter-add": _scatter,
}
