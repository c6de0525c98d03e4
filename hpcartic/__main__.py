"""`python -m hpcartic` is the command `hpcartic`."""

from hpcartic.cli.main import main

if __name__ == "__main__":
    main()
