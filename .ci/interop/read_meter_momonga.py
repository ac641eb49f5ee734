"""Reads a smart meter once with momonga, and prints what `meshmodem meter --once --json` would.

    read_meter_momonga.py PORT

The credentials are in MESHMODEM_ROUTE_B_ID and MESHMODEM_ROUTE_B_PASSWORD.
"""

import json
import os
import sys

from momonga import Momonga


def read(port):
    with Momonga(os.environ["MESHMODEM_ROUTE_B_ID"], os.environ["MESHMODEM_ROUTE_B_PASSWORD"], port) as meter:
        current = meter.get_instantaneous_current()
        values = {
            "power_w": meter.get_instantaneous_power(),
            "current_r_a": current["r phase current"],
            "current_t_a": current["t phase current"],
            "import_kwh": meter.get_measured_cumulative_energy(),
            "export_kwh": meter.get_measured_cumulative_energy(reverse=True),
        }
    # It scales by multiplying floats, and no meter has more than four decimals.
    return {key: round(value, 4) for key, value in values.items()}


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    print(json.dumps(read(sys.argv[1])))
