"""The moves of a search: changes to a cluster that may lead to a better one."""
