#!/usr/bin/env python3
"""decode_logs.py BINARY VENDOR FILE...: every line of each log must decode as one known message.

Each file is given to `decode` as it is. A line of the host starts with `> ` and one of the modem with `< `.
"""

import json
import re
import subprocess
import sys
from pathlib import Path

SECRET = re.compile(r"SKSETPWD \w+ (\w+)|SKSETRBID (\w+)|PairID:(\w+)")


def faults(binary: str, vendor: str, path: Path, secrets: set[str]) -> tuple[int, list[str]]:
    """Returns how many lines the file has, and what is wrong with them."""
    lines = [line[2:] for line in path.read_text().splitlines() if line[:2] in ("> ", "< ")]
    lines = [line for line in lines if line != r"\r\n"]
    done = subprocess.run(
        [binary, "decode", "--vendor", vendor, "--json", path], capture_output=True, text=True, timeout=60, check=False
    )
    messages = [json.loads(line) for line in done.stdout.splitlines()]
    if not lines or len(messages) != len(lines):
        return len(lines), [f"{len(lines)} lines gave {len(messages)} messages {done.stderr}"]
    return len(lines), [
        f"{line}: {message}"
        for line, message in zip(lines, messages, strict=True)
        if message.get("name", "unknown") == "unknown"
        or "trailing" in message["fields"]
        or any(secret in str(message) for secret in secrets)
    ]


def main() -> bool:
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    binary, vendor, *names = sys.argv[1:]
    paths = list(map(Path, names))
    secrets = {"".join(found) for path in paths for found in SECRET.findall(path.read_text())}
    secrets |= {secret.encode().hex() for secret in secrets}
    total = failed = 0
    for path in paths:
        count, found = faults(binary, vendor, path, secrets)
        total, failed = total + count, failed + len(found)
        for fault in found:
            print(f"{path.name}: {fault}")
    print(f"logs: {total - failed} lines passed, {failed} failed")
    return failed > 0


sys.exit(main())
