"""Run the tests, installing what they need on first use. Arguments go to pytest."""

import sys

from environment import ROOT, run_module

# Each process takes a run of neighbouring tests, which share their fixtures and compiled code.
IN_PARALLEL = "--numprocesses=2", "--dist=worksteal"

if __name__ == "__main__":
    run_module("pytest", [*IN_PARALLEL, *sys.argv[1:]], extras="test", folder=ROOT)
