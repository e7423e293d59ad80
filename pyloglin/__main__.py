"""`python -m pyloglin` is the `pyloglin` command."""

from pyloglin.cli.main import main

if __name__ == "__main__":
    main(prog_name="pyloglin")
