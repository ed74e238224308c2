# The paper's hysteresis loop: six bubbles of area V = 0.677, and a seventh grown to 1.5 V and back.
# The jumps are the kernel's work, so they move with tau. Add sweep.model=sharp to see the loop
# close, and sweep.min_film=0.2 with it to open it again.
dimension: 2
bubbles: 6
volumes: 0.677
start: best
sweep:
  legs:
    - {add: 0.0201, at: {angle: 90}}
    - {bubble: last, to: 1.0155, step: 0.00496}
    - {bubble: last, to: 0.0201, step: 0.00496}
