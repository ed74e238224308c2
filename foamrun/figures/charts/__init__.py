"""Whole figures: curves, galleries and portraits."""
