"""Soap-foam experiments in 2D and 3D."""
