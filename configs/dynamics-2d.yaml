# Twelve equal bubbles in the plane, from the paper's random Voronoi start to a standstill.
dimension: 2
bubbles: 12
start: voronoi
seed: 0
