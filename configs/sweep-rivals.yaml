# A phase diagram: which cluster of three large and three small bubbles is the best, as the small
# ones shrink? It follows every cluster that comes within 2% of the best. Plot it with --relative.
dimension: 2
volumes: [1, 1, 1, 1, 1, 1]
flow: false
sweep:
  rivals: 0.02
  legs:
    - {bubbles: [4, 5, 6], to: 0.1, step: 0.01}
