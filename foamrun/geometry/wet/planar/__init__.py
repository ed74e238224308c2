"""A wet foam in the plane, in circular arcs."""
