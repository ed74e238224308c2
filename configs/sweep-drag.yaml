# A disc is drawn through 500 bubbles in a closed box, for five of its diameters. Plot the result
# for the drag against the distance, and with --swaps for where the bubbles swap neighbours.
dimension: 2
bubbles: 500
volumes: {lognormal: {sigma: 0.2}}
domain:
  box: [32, 16]
  obstacles: [{ball: 1.6, at: [-8, 0]}]
flow: false
sweep:
  legs: [{move: {obstacle: 1, to: [8, 0]}, step: 0.08}]
