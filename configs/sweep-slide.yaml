# A foam sticks to both walls of a channel, and the upper wall slides by the channel's width.
dimension: 2
bubbles: 72
volumes: {lognormal: {sigma: 0.3}}
domain: {box: [12, 6], periodic: [x]}
walls: {slip: false}
flow: false
sweep:
  legs: [{slide: 6, step: 0.05}]
