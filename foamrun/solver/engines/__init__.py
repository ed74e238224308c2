"""Engines that take a step of threshold dynamics: the paper's, a fast one, and one with images."""
