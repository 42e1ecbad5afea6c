"""Checks between rows and between files."""
