"""Run foamrun from a clone, installing it on first use: python3 scripts/run.py --help"""

import sys

from environment import run_module

if __name__ == "__main__":
    run_module("foamrun", sys.argv[1:], extras="cluster,movie,report")
