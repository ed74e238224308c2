"""Make the atlas: tables and galleries of the best clusters of equal bubbles, and of mixtures.

It can be stopped at any time. The same command goes on from there.
"""

import argparse
import sys
from functools import partial
from pathlib import Path

from environment import ROOT, rerun_unless_installed


def main() -> None:
    sys.path.insert(0, str(ROOT))  # for the tests' way of calling Evolver
    from reproduction.atlas import TABLES, make_table
    from reproduction.phase_diagrams import make_counts, make_phase_diagrams

    from foamrun import FoamrunError

    makers = {name: partial(make_table, name) for name in TABLES}
    makers |= {"phases": make_phase_diagrams, "counts": make_counts}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(makers))
    parser.add_argument("--up-to", type=int, metavar="N", help="leave out the larger clusters")
    parser.add_argument("--workers", type=int, help="all cores by default")
    parser.add_argument("-o", "--folder", type=Path, default=Path("atlas-results"))
    options = parser.parse_args()
    if unknown := set(options.tables) - set(makers):
        parser.error(f"no table {min(unknown)}; there are {', '.join(makers)}")
    if options.up_to is not None and options.up_to < 2:
        parser.error("--up-to must be at least 2")
    try:
        options.folder.mkdir(parents=True, exist_ok=True)
        for name in options.tables or makers:
            print(makers[name](options.folder, options.up_to, options.workers))
    except (FoamrunError, OSError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        print("stopped; the same command resumes", file=sys.stderr)
        sys.exit(130)


if __name__ == "__main__":
    rerun_unless_installed("test")
    main()
