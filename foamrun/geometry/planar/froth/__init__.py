"""A compiled way through the many swaps of a large froth, to just short of its equilibrium."""
