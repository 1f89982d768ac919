"""`python -m cirq_gaugeprotect` is the `gaugeprotect` command."""

import sys

from cirq_gaugeprotect.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
