"""`python -m hil` is the `hil` command."""

from hil.cli.main import main

if __name__ == "__main__":
    main(prog_name="hil")
