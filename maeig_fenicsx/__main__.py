"""`python -m maeig_fenicsx` is the command `maeig`."""

import sys

from ._cli.main import main

sys.exit(main())
