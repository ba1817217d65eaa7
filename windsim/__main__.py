"""``python -m windsim`` is the ``windsim`` command."""

from windsim.cli.main import main

if __name__ == "__main__":
    main()
