#!/usr/bin/env python3
"""decode_transcripts.py BINARY VENDOR FILE...: every frame must decode as one known message.

A frame's line has its time, its modem, `host>modem` or `modem>host`, and its bytes in hexadecimal.
"""

import json
import re
import subprocess
import sys
from pathlib import Path

FRAME = re.compile(r"\s*[\d.]+ \w+ (host|modem)>\w+ ([0-9a-f]+)\b")


def faults(binary: str, vendor: str, path: Path) -> tuple[int, list[str]]:
    """Returns how many frames the file has, and what is wrong with them."""
    lines = [line for line in path.read_text().splitlines() if line.strip() and line[0] != "#"]
    frames = [FRAME.match(line) for line in lines]
    if not frames or not all(frames):
        return len(lines), ["it has no frames, or a line that is neither a frame nor a comment"]
    done = subprocess.run(
        [binary, "decode", "--vendor", vendor, "--json"],
        input="".join(frame[2] + "\n" for frame in frames),
        capture_output=True,
        text=True,
        timeout=60,
        check=False,
    )
    messages = [json.loads(line) for line in done.stdout.splitlines()]
    if len(messages) != len(frames):
        return len(frames), [f"{len(frames)} frames gave {len(messages)} messages"]
    return len(frames), [
        f"{frame[2]}: {message}"
        for frame, message in zip(frames, messages, strict=True)
        if message.get("name", "unknown") == "unknown"
        or message["from"] != frame[1]
        or "trailing" in message["fields"]
    ]


def main() -> bool:
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    binary, vendor, *paths = sys.argv[1:]
    total = failed = 0
    for path in map(Path, paths):
        count, found = faults(binary, vendor, path)
        total, failed = total + count, failed + len(found)
        for fault in found:
            print(f"{path.name}: {fault}")
    print(f"transcripts: {total - failed} passed, {failed} failed")
    return failed > 0


sys.exit(main())
