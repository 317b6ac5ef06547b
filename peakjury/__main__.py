"""``python -m peakjury``."""

from peakjury.cli.app import main

if __name__ == "__main__":
    main()
