# The paper's growth to seven bubbles, each from v = 0.016 to V = 0.4 in steps of 0.004.
# Here each new bubble goes between the two before it. sweep-growth-round takes another path.
dimension: 2
volumes: [0.016]
sweep:
  legs:
    - &grow {bubble: last, to: 0.4, step: 0.004}
    - {add: 0.016, at: {angle: 0}}
    - *grow
    - {add: 0.016, at: {between: [0, 1, 2]}}
    - *grow
    - {add: 0.016, at: {between: [0, 2, 3]}}
    - *grow
    - {add: 0.016, at: {between: [0, 3, 4]}}
    - *grow
    - {add: 0.016, at: {between: [0, 4, 5]}}
    - *grow
    - {add: 0.016, at: {between: [0, 5, 6]}}
    - *grow
