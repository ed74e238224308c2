"""The keys that state the physical problem: domain, volumes, tensions, walls and liquid."""
