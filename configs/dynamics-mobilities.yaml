# Inner films that are three times as mobile as the outer ones, followed for a given time.
dimension: 2
bubbles: 12
start: voronoi
mobilities: {outer: 1.0, inner: 3.0}
max_time: 2.0
