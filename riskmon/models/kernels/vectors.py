"""The positions in a vector of GARCH-family parameters."""

MU, OMEGA, ALPHA, BETA, GAMMA = range(5)
SIZE = 5
