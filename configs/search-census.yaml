# Every stable way to cut the disc into three large and three small parts.
# `foamrun plot` draws the clusters with the barriers between them.
dimension: 2
domain: {ball: 1.0}
volumes:                  # 2π/9 and π/9, which fill it
  - {count: 3, volume: 0.698131700797732}
  - {count: 3, volume: 0.349065850398866}
search:
  within: all
