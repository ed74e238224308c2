"""The geometry of a foam on a sphere. Its network, edits and solver are those of the plane.

A stereographic *chart* takes circles to circles and keeps angles, so it draws such a foam as a
planar network of arcs. Only lengths and areas differ, and this package measures them.
"""
