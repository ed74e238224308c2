# The best planar cluster of equal bubbles. The paper's table is bubbles=2 to bubbles=21.
dimension: 2
bubbles: 12
search: {restarts: 100}
