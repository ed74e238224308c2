# The least film that cuts the disc of radius 1 into equal parts.
dimension: 2
bubbles: 4
domain: {ball: 1.0}
search: {restarts: 100}
