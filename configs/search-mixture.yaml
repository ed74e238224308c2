# Eight unequal planar bubbles, whose two best clusters differ by 0.015%.
dimension: 2
volumes: [2, 2, 2, 1, 1, 1, 0.5, 0.5]
search: {restarts: 100}
