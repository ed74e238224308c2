"""A wet foam in space, in curved triangles."""
