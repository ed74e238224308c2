"""Planar foams as circular arcs. Inside this package a point is a complex number."""
