"""The command line: one thin module for each command."""

from ._app import main

__all__ = ["main"]
