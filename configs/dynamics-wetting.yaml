# Six bubbles on a wall that they wet. They meet it at 60 degrees where they face the exterior.
dimension: 2
volumes: [1, 0.6, 1.4, 0.8, 0.5, 0.7]
domain: {box: [9, 4], periodic: [x]}
walls: {angle: 60}
start: {sites: [[-1.8, -1.6], [-0.7, -1.7], [0.5, -1.6], [1.7, -1.7], [-0.9, -0.9], [0.1, -0.6]]}
