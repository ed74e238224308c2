# Four bubbles in space, and a fifth that grows from where three of them meet the exterior.
dimension: 3
bubbles: 4
start: ball
sweep:
  refine_every: 5
  legs:
    - {add: 0.1, at: {between: [0, 1, 2, 3]}}
    - {bubble: last, to: 1.5, step: 0.04}
