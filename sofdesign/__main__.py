"""``python -m sofdesign`` is the ``sofdesign`` command."""

import sys
from pathlib import Path

if __name__ == "__main__":
    # `-m` puts the working folder first on the path, where a user's solvers.py would hide ours.
    if not sys.flags.safe_path and Path(sys.path[0]) == Path.cwd() != Path(__file__).parents[1]:
        del sys.path[0]

    from sofdesign.cli import main

    sys.exit(main())
