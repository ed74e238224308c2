"""Compiling numerical functions with numba, and keeping the machine code between runs."""
