# The paper's seven bubbles of area V = 0.1474, with one on the border grown to 12 V.
# Plot it together with sweep-middle.
dimension: 2
bubbles: 7
volumes: 0.1474
start: best
sweep:
  legs:
    - {bubble: border, to: 1.7688, step: 0.02}
