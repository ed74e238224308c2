"""The process that foamrun runs in: its machine, its optional libraries, and its progress."""
