"""Many restarts, grouped by cluster and ranked, and local moves from the leaders."""
