"""`python -m eupnea_host` is the `eupnea` command."""

import sys

from eupnea_host.cli.main import main

sys.exit(main())
