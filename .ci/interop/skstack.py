"""The emulated SKSTACK dongles, as momonga sees them."""

import json
import shlex
import sys
from pathlib import Path

from lab import expect

DIALECTS = ["skstack", "skstack-bp35a1", "skstack-ips", "skstack-dss"]


def same_values(lab, model):
    """We read before and after it, since it switches ROHM's dongles from binary payloads to hexadecimal ones."""
    lab.environment["MESHMODEM_ROUTE_B_ID"] = "00112233445566778899AABBCCDDEEFF"
    lab.environment["MESHMODEM_ROUTE_B_PASSWORD"] = "0123456789AB"
    # The totals move after half an emulated hour, which is longer than all readers may take.
    lab.sim(f"{model}=a --meter", speed=9)
    ours = "meshmodem -m auto:a meter --once --json"
    before = json.loads(lab.run(ours))
    script = Path(__file__).with_name("read_meter_momonga.py")
    theirs = json.loads(lab.run(shlex.join([sys.executable, str(script), "a"])))
    for reading in (before, json.loads(lab.run(ours))):
        expect(theirs == {key: reading[key] for key in theirs}, f"it read {theirs}, and we {reading}")
