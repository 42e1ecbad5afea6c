"""Bytes in as rows of cells, and safe writing out."""
