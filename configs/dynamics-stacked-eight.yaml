# The paper's rival cluster of eight in space: two bubbles stacked inside a ring of six.
dimension: 3
start:
  sites:
    - [0, 0, 0.45]
    - [0, 0, -0.45]
    - [1, 0, 0]
    - [0.5, 0.87, 0]
    - [-0.5, 0.87, 0]
    - [-1, 0, 0]
    - [-0.5, -0.87, 0]
    - [0.5, -0.87, 0]
