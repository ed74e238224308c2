# A bubble among eight petals shrinks until the flower buckles, at an area of 0.165756.
# The least eigenvalue falls to zero there.
dimension: 2
volumes: [2, 1, 1, 1, 1, 1, 1, 1, 1]
flow: false
start:
  sites: [[0, 0], [1.3, 0], [0.92, 0.92], [0, 1.3], [-0.92, 0.92], [-1.3, 0], [-0.92, -0.92], [0, -1.3], [0.92, -0.92]]
sweep:
  modes: true
  legs:
    - {bubble: 1, to: 0.1, step: 0.05}
