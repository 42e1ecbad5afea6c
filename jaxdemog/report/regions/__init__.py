"""The report of a nation's regions. It is for the other packages of jaxdemog, and is not public."""

from ._page import render_regions, write_regions_report

__all__ = ["render_regions", "write_regions_report"]
