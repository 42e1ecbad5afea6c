"""Invented countries, simulated from known rates."""

from ._spline import example_configuration, example_truth, write_example

__all__ = ["example_configuration", "example_truth", "write_example"]
