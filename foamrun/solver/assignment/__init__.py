"""Giving cells to phases so that each has its exact count."""
