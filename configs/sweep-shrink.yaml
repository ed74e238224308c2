# From the best cluster of n bubbles to one of n - 1, as one on the border shrinks away.
# The paper does this for n = 3 to 9: add bubbles=3, and so on.
dimension: 2
bubbles: 9
volumes: 0.4
start: best
sweep:
  legs:
    - {bubble: border, to: 0, step: 0.004}
