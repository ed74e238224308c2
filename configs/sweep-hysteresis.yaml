# The paper's hysteresis loop: six bubbles of area V = 0.677, and a seventh grown to 1.5 V and back.
# The jumps are the kernel's work, so they move with tau. Add sweep.model=sharp to see the loop
# close, and sweep.min_film=0.2 with it to open it again.
dimension: 2
bubbles: 6
volumes: 0.677
start:  # the best cluster of six is five round one, as start=best also finds
  sites: [[0, 0], [0, -0.85], [0.81, -0.26], [0.5, 0.69], [-0.5, 0.69], [-0.81, -0.26]]
sweep:
  legs:
    - {add: 0.0201, at: {angle: 90}}
    - {bubble: last, to: 1.0155, step: 0.00496}
    - {bubble: last, to: 0.0201, step: 0.00496}
