# Eight equal bubbles in space, from the paper's random Voronoi start to a standstill.
dimension: 3
bubbles: 8
start: voronoi
seed: 0
