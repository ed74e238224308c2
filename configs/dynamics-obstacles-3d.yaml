# Twelve bubbles between two plates, round a ball and a rod that stands along z.
dimension: 3
bubbles: 12
domain:
  box: [3.6, 2.6, 1.4]
  obstacles:
    - {ball: 0.45, at: [-0.8, 0, 0]}
    - {cylinder: {radius: 0.3}, at: [0.8, 0.2]}
