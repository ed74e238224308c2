"""The engine that keeps each field in a window, and looks only at cells near a film.

For a foam that fills its box, it needs about 70 bytes for each cell in the plane, and 190 in space,
where more windows overlap. A bubble so small that the exact step would break it up widens its
window, at worst to 8 bytes for every cell of the grid.
"""
