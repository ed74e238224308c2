"""`python -m foamrun`."""

from foamrun.cli import main

if __name__ == "__main__":
    main()
