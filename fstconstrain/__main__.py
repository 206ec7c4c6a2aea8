"""`python -m fstconstrain`, which is also what `accelerate launch -m fstconstrain` runs."""

import sys

from fstconstrain.cli import main

if __name__ == "__main__":
    sys.exit(main())
