"""The daily run, a step a file."""
