"""Surface Evolver's datafiles and dumps. Nothing in them is ever run."""
