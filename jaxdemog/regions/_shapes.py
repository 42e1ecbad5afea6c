"""A user's GeoJSON, matched with the regions and reduced to outlines that a page can hold."""

import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError
from ..tables.meaning._text import clean, listed, quote
from .areas import Directory

GeoJSON = str | os.PathLike[str] | Mapping[str, Any]
"""A FeatureCollection, or its file."""

_MOST_BYTES = 300_000_000
# Outlines are snapped to a grid this many points across, or fewer if they would have too many.
_GRID, _MOST_POINTS = 2000, 150_000


class Feature(NamedTuple):
    """Its properties as text, and its outlines and holes, each `[points, 2]`."""

    properties: dict[str, str]
    rings: list[np.ndarray]


def read_features(source: GeoJSON) -> list[Feature]:
    name = "The GeoJSON" if isinstance(source, Mapping) else str(source)
    content = source if isinstance(source, Mapping) else _parsed(Path(source))
    if not isinstance(content, Mapping) or not isinstance(content.get("features"), list):
        raise InputError(f"{name} is not a GeoJSON FeatureCollection. Export the map as one.")
    features = []
    for number, feature in enumerate(content["features"], 1):
        try:
            properties = {"id": feature.get("id"), **(feature.get("properties") or {})}
            rings = list(_rings(feature.get("geometry")))
        except (AttributeError, IndexError, KeyError, TypeError, ValueError, RecursionError):
            raise InputError(f"{name}: feature {number} does not have a valid shape.") from None
        texts = {k: clean(v) for k, v in properties.items() if isinstance(v, str | int | float)}
        features += [Feature(texts, rings)] if rings else []
    if not features:
        raise InputError(f"{name} has no polygons.")
    return features


def _parsed(path: Path) -> Any:
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise InputError(f"{path} is over the limit of {_MOST_BYTES // 10**6} MB. Simplify it.")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    try:
        try:
            return json.loads(content)
        except UnicodeDecodeError:  # As from an old shapefile.
            return json.loads(content.decode("latin-1"))
    except (ValueError, RecursionError):
        raise InputError(f"{path} is not GeoJSON. Export the map as that.") from None


def _rings(geometry: Mapping[str, Any] | None) -> Iterator[np.ndarray]:
    if geometry and geometry["type"] == "GeometryCollection":
        for each in geometry["geometries"]:
            yield from _rings(each)
    elif geometry and geometry["type"] in ("Polygon", "MultiPolygon"):
        polygons = geometry["coordinates"]
        for polygon in [polygons] if geometry["type"] == "Polygon" else polygons:
            for ring in filter(len, polygon):
                points = np.array([point[:2] for point in ring], dtype=np.float64)
                if points.shape[1] != 2 or not np.isfinite(points).all():
                    raise ValueError
                yield points


def match_shapes(
    features: list[Feature], directory: Directory, warnings: list[str]
) -> dict[str, Any]:
    """The map of the level whose names or codes some property matches best.

    Returns:
        Its `level`, `width` and `height`, and `shapes`: a `region`, or None, and its `rings`.
    """
    keys = list(dict.fromkeys(key for feature in features for key in feature.properties))
    trials = (
        (level, [_region_of(feature, key, level, directory) for feature in features])
        for level in range(directory.depth, 0, -1)
        for key in keys
    )
    level, found = max(trials, key=lambda pair: len(set(pair[1]) - {None}), default=(0, []))
    if not set(found) - {None}:
        shown = [f"{key} = {quote(text)}" for key, text in features[0].properties.items()]
        raise InputError(
            f"No property of the GeoJSON has the regions' names or codes, such as "
            f"{quote(directory.smallest[0].label)}. Its first shape has {listed(shown) or 'none'}."
        )
    drawn = set(found)
    regions = enumerate(directory.regions)
    if absent := [quote(r.label) for n, r in regions if r.level == level and n not in drawn]:
        warnings.append(f"The map has no shape with the name or code of {listed(absent, 12)}.")
    outlines, (width, height) = _on_a_grid([feature.rings for feature in features])
    shapes = [
        {"region": None if number is None else directory.regions[number].label, "rings": rings}
        for number, rings in zip(found, outlines, strict=True)
    ]
    return {"level": level, "width": width, "height": height, "shapes": shapes}


def _region_of(feature: Feature, key: str, level: int, directory: Directory) -> int | None:
    """Of districts with one name, the feature's is that whose province it names too."""
    numbers = directory.resembling(feature.properties.get(key, ""), level)
    if len(numbers) > 1:
        texts = feature.properties.values()
        parents = {n for text in texts for n in directory.resembling(text, level - 1)}
        numbers = [number for number in numbers if directory.regions[number].parent in parents]
    return numbers[0] if len(numbers) == 1 else None


def _on_a_grid(features: list[list[np.ndarray]]) -> tuple[list[list[list[int]]], list[int]]:
    """Each ring as x, y, x, y and so on, with y downwards. Neighbours' borders still meet."""
    points = np.concatenate([ring for rings in features for ring in rings])
    are_degrees = (np.abs(points).max(axis=0) <= (360, 90)).all()
    # Fiji and New Zealand lie across the 180th meridian.
    wraps = are_degrees and np.ptp(points[:, 0] % 360) < np.ptp(points[:, 0]) - 1
    squeeze = np.cos(np.radians(np.median(points[:, 1]))) if are_degrees else 1.0

    def projected(ring: np.ndarray) -> np.ndarray:
        return np.column_stack([squeeze * (ring[:, 0] % 360 if wraps else ring[:, 0]), -ring[:, 1]])

    points = projected(points)
    corner, extent = points.min(axis=0), np.maximum(np.ptp(points, axis=0), 1e-9)
    for across in (_GRID, _GRID // 2, _GRID // 4):
        scale = across / extent.max()
        snapped = [[_snapped((projected(r) - corner) * scale) for r in rings] for rings in features]
        if sum(len(ring) for rings in snapped for ring in rings) <= _MOST_POINTS:
            break
    outlines = [[r.ravel().tolist() for r in rings if len(r) > 2] for rings in snapped]
    return outlines, np.maximum(np.ceil(extent * scale), 1).astype(int).tolist()


def _snapped(ring: np.ndarray) -> np.ndarray:
    points = np.round(ring).astype(np.int64)
    return points[(points != np.roll(points, 1, axis=0)).any(axis=1)]
