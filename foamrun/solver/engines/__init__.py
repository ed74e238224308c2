"""One step of threshold dynamics: as printed, fast, or with periodic images told apart."""
