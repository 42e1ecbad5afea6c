"""`index.html`: all the countries of a batch on one page, which needs no other file."""

from ._page import render_atlas

__all__ = ["render_atlas"]
