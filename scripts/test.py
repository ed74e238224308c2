"""Run the tests, installing what they need on first use. Arguments go to pytest."""

import sys

from environment import ROOT, run_module

if __name__ == "__main__":
    run_module("pytest", ["--numprocesses=2", *sys.argv[1:]], extras="test", folder=ROOT)
