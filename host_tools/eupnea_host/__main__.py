"""`python -m eupnea_host` is the `eupnea` command."""

import sys

from eupnea_host.cli import main

sys.exit(main())
