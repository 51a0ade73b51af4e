"""``python -m sofdesign`` is the ``sofdesign`` command."""

import sys

from sofdesign.cli import main

if __name__ == "__main__":
    sys.exit(main())
