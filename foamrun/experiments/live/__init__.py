"""A foam that a script changes by hand, one equilibrium after another."""
