# The best way to cut a ring into five equal parts. Radii do it, with the length 5 × 0.4.
dimension: 2
bubbles: 5
domain: {ball: 1.0, obstacles: [{ball: 0.6}]}
search: {restarts: 20}
