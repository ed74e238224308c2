"""One foam, drawn in a panel."""
