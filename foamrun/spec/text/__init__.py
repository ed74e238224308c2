"""A spec as it is written: its YAML, its keys, their kinds of value, and the faults in them."""
