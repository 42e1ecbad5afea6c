"""Rectangles in proportion to sizes, as near to squares as the order allows.

Bruls, Huizing and van Wijk's squarified treemap.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple


class Box(NamedTuple):
    left: float
    top: float
    width: float
    height: float


def divide(box: Box, sizes: Sequence[float]) -> Iterator[Box]:
    """A box for each size. The sizes are above zero, and best given from the largest."""
    sizes = list(sizes)
    while sizes:
        side, area = min(box.width, box.height), box.width * box.height / sum(sizes)
        count = 1
        while count < len(sizes) and (
            _elongation(sizes[: count + 1], side**2 / area)
            <= _elongation(sizes[:count], side**2 / area)
        ):
            count += 1
        strip, sizes = sizes[:count], sizes[count:]
        thickness, along, is_wide = sum(strip) * area / side, 0.0, box.width >= box.height
        for size in strip:
            length = side * size / sum(strip)
            if is_wide:
                yield Box(box.left, box.top + along, thickness, length)
            else:
                yield Box(box.left + along, box.top, length, thickness)
            along += length
        if is_wide:
            box = box._replace(left=box.left + thickness, width=box.width - thickness)
        else:
            box = box._replace(top=box.top + thickness, height=box.height - thickness)


def _elongation(strip: list[float], square: float) -> float:
    """The worst ratio of sides in a strip, given the size of a square as long as the strip."""
    ratios = (size * square / sum(strip) ** 2 for size in strip)
    return max(max(ratio, 1 / ratio) for ratio in ratios)
