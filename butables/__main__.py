"""`python -m butables`."""

from butables.cli.main import main

if __name__ == "__main__":
    main()
