"""The three experiments, and the harness that runs any of them."""
