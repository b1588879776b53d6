"""`python -m pycosim` is the command line."""

from pycosim.cli.app import main

if __name__ == "__main__":
    main()
