# Unequal bubbles in a channel, round a disc and a wedge. The summary has the force on each.
dimension: 2
bubbles: 60
volumes: {lognormal: {sigma: 0.3}}
domain:
  box: [12, 6]
  periodic: [x]
  obstacles:
    - {ball: 1.0, at: [-3, 0]}
    - {polygon: [[1.5, 0], [4, -1], [4, 1]]}
