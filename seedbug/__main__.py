"""`python -m seedbug`."""

from seedbug.cli import main

if __name__ == "__main__":
    main()
