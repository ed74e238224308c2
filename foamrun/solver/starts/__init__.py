"""The labelings from which a flow begins."""
