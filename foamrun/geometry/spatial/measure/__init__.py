"""Measurements of an equilibrium in space: what is reported, stored and drawn."""
