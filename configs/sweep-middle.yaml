# The paper's seven bubbles of area V = 0.1474, with the middle one grown to 12 V.
# Plot it together with sweep-border.
dimension: 2
bubbles: 7
volumes: 0.1474
start: best
sweep:
  legs:
    - {bubble: interior, to: 1.7688, step: 0.02}
