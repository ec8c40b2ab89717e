"""The same as the installed `gridbazaar` command. With no arguments, it runs `demo`."""

import sys
from importlib.util import find_spec

if __name__ == "__main__":
    if find_spec("gridbazaar") is None:
        sys.exit(
            "gridbazaar is not installed. Run `make run`, or `pip install -e .` in this folder."
        )
    from gridbazaar.lab.cli import main

    main()
