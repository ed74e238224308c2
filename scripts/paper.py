"""Rerun every experiment of Wang, Cherkaev and Osting's paper, and draw its figures.

It can be stopped at any time. The same command goes on from there.
"""

import argparse
import sys
from pathlib import Path

from environment import rerun_unless_installed


def main() -> None:
    from reproduction.experiments import Bench, reproduce
    from reproduction.findings import findings

    from foamrun import FoamrunError

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a few small runs, to try the script")
    parser.add_argument("--workers", type=int, help="for the searches; all cores by default")
    parser.add_argument("-o", "--folder", type=Path, help="paper-results or paper-quick by default")
    options = parser.parse_args()
    folder = options.folder or Path("paper-quick" if options.quick else "paper-results")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        text = findings(reproduce(Bench(folder, options.quick, options.workers)), options.quick)
        (folder / "findings.md").write_text(text, encoding="utf-8")
    except (FoamrunError, OSError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        print("stopped; the same command resumes", file=sys.stderr)
        sys.exit(130)
    print(f"the results, figures and findings.md are in {folder}")


if __name__ == "__main__":
    rerun_unless_installed("cluster,movie,report")
    main()
