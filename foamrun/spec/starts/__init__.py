"""Where a run begins: a picture, a table of sites, an Evolver file or an earlier result."""
