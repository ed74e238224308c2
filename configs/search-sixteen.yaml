# The paper's two planar clusters of 16 equal bubbles: the best found and its runner-up.
dimension: 2
bubbles: 16
search: {restarts: 200, keep: 2}
