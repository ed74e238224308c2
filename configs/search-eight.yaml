# The paper's 100 independent restarts of 8 equal bubbles in space.
dimension: 3
bubbles: 8
start: voronoi
search: {restarts: 100, improve: false}
