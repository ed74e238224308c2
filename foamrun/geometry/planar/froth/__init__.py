"""A quick, compiled solver for planar foams of equal films, with three at each junction. It takes a
foam through its neighbour swaps to just short of equilibrium, and the general solver finishes."""
