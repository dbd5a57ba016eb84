"""`python -m beam_fk` is the `beam-fk` command."""

import sys

from beam_fk.cli import main

if __name__ == "__main__":
    sys.exit(main())
