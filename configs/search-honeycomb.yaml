# Twelve unit bubbles in a periodic box that fits the honeycomb.
# The box is 3a by 2√3 a with a = √(2/√3), and the honeycomb's perimeter is 12 × 12^(1/4).
dimension: 2
bubbles: 12
domain: periodic
grid: {size: [3.223709795470626, 3.722419436408398]}
search: {restarts: 100}
