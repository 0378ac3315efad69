"""``python -m boed`` is the command ``pyboed``."""

import sys

from ._command import main

sys.exit(main())
