# The best cluster of equal bubbles in space. The paper's table is bubbles=2 to bubbles=17.
dimension: 3
bubbles: 8
search: {restarts: 100}
