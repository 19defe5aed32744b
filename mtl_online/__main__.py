"""`python -m mtl_online` is the `mtl-online` command."""

import sys

from mtl_online.cli import main

if __name__ == "__main__":
    sys.exit(main())
