"""Reads a smart meter once with broute-j11, and prints what `meshmodem meter --once --json` would.

    read_meter.py PORT

The credentials are in MESHMODEM_ROUTE_B_ID and MESHMODEM_ROUTE_B_PASSWORD.
"""

import asyncio
import json
import os
import sys

from broute_j11 import J11Session, SerialTransport, SessionConfig


async def read(port):
    config = SessionConfig(os.environ["MESHMODEM_ROUTE_B_ID"], os.environ["MESHMODEM_ROUTE_B_PASSWORD"])
    async with J11Session(SerialTransport(port), config) as session:
        reading = await session.async_read_meter()
    return {
        "power_w": reading.instantaneous_power,
        "current_r_a": reading.current_r_phase,
        "current_t_a": reading.current_t_phase,
        "import_kwh": reading.cumulative_forward_energy,
        "export_kwh": reading.cumulative_reverse_energy,
    }


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    print(json.dumps(asyncio.run(read(sys.argv[1])), default=float))
