# A cluster of two sizes that covers part of a sphere, with weaker films inside than round it.
dimension: 2
volumes: [{volume: 0.4, count: 7}, {volume: 0.15, count: 7}]
domain: {sphere: 1}
tensions: {inner: 0.8}
