"""Run the command as ``python -m ncgfast``."""

import sys

from ncgfast.cli import main

if __name__ == "__main__":
    sys.exit(main())
