# The least film that cuts the unit square into equal parts.
dimension: 2
bubbles: 4
domain: {box: [1, 1]}
search: {restarts: 100}
