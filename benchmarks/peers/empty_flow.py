"""python empty_flow.py PREFECT_HOME: a flow that does nothing, on Prefect's own temporary server."""

import os
import sys

os.environ |= {
    "PREFECT_HOME": sys.argv[1],
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "300",
}

from prefect import flow

flow(lambda: None, name="empty")()
