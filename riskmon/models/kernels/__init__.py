"""The loops that numba compiles. Each row of a result depends on that row of the input alone."""
