"""From a folder of results, or a batch of them, to the folder that a command writes."""

from ._comparisons import write_comparison
from ._exports import write_export
from ._projections import write_projection
from ._tables import write_tables

__all__ = ["write_comparison", "write_export", "write_projection", "write_tables"]
