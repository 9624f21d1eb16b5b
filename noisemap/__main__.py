"""`python -m noisemap` is the same as `noisemap`, except that Python looks for modules in the current folder first."""

import sys

from noisemap.shadowing import shadowing_advice

try:
    from noisemap.cli import main

    main()
except Exception:
    if not shadowing_advice():
        raise
    print(f"Error: {shadowing_advice()}", file=sys.stderr)
    sys.exit(2)
