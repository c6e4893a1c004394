"""Bytes to a checked table: sources, formats, dates and numbers."""
