"""Pictures, stacks and arrays, read as labelings or as masks."""
