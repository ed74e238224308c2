"""One labeling, relaxed to a standstill and refined."""
