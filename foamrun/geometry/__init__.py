"""From labels to the sharp equilibrium foam with their topology."""
