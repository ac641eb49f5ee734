"""The list of checks, and the temporary folder, processes and network namespaces of one. Every wait has a limit."""

import contextlib
import os
import shlex
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
# Seconds. Only a failing check waits this long.
PATIENCE = 90
NOBODY = "setpriv --reuid 65534 --regid 65534 --clear-groups"

CHECKS = []


def check(name, *cases):
    """Registers a function, once for each case. A case fills the name's blanks and is its arguments."""

    def register(function):
        for case in cases or [""]:
            CHECKS.append((name.format(*case.split()), function, case.split()))

    return register


def after_mounting(arguments):
    """The words that run a command with a mount that only it sees."""
    return f"""unshare --mount sh -c 'mount {arguments} && exec "$@"' sh"""


class Failed(Exception):
    """A check has not seen what it must."""


def expect(condition, complaint):
    if not condition:
        raise Failed(complaint)


def eventually(attempt, complaint):
    """Repeats `attempt` until it gives something, and returns that."""
    deadline = time.monotonic() + PATIENCE
    while not (result := attempt()):
        expect(time.monotonic() < deadline, complaint)
        time.sleep(0.05)
    return result


class Process:
    """A program that runs on, with its output in files."""

    def __init__(self, lab, line):
        self.line = line
        self.out, self.err = (lab.folder / f"{len(lab.processes)}.{end}" for end in ("out", "err"))
        self.lines_read = 0
        with self.out.open("w") as out, self.err.open("w") as err:
            self.child = subprocess.Popen(
                shlex.split(line), stdin=subprocess.DEVNULL, stdout=out, stderr=err, **lab.surroundings
            )

    def wait_for(self, text=""):
        """Its next line that has `text` in it."""

        def search():
            has_ended = self.child.poll() is not None
            for line in self.out.read_text().split("\n")[self.lines_read : -1]:
                self.lines_read += 1
                if text in line:
                    return line
            expect(not has_ended, f"`{self.line}` ended before it printed {text!r}")

        return eventually(search, f"`{self.line}` never printed {text!r}")

    def stop(self):
        """Ends it, and returns its exit status."""
        self.child.terminate()
        try:
            return self.child.wait(10)
        except subprocess.TimeoutExpired:
            self.child.kill()
            return self.child.wait()


class Lab(contextlib.ExitStack):
    """Command lines run in its folder, where `meshmodem` is the binary under test."""

    def __init__(self, binary):
        super().__init__()
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="meshmodem-")))
        self.processes = []
        # A copy, in a folder that is open to the checks that run it as another user.
        self.folder.chmod(0o755)
        Path(shutil.copy(binary, self.folder / "meshmodem")).chmod(0o755)
        for role in ("coordinator", "device"):
            shutil.copy(EXAMPLES / f"{role}.toml", self.folder)
        self.environment = {
            "PATH": f"{self.folder}:{os.environ['PATH']}",
            "HOME": str(self.folder),
            # Keeps ser2net from looking for the machine's mDNS service.
            "DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={self.folder}/no-bus",
        }
        self.surroundings = {"cwd": self.folder, "env": self.environment}

    def attempt(self, line, feed=""):
        return subprocess.run(
            shlex.split(line), input=feed, capture_output=True, text=True, timeout=PATIENCE, **self.surroundings
        )

    def run(self, line, feed=""):
        """The output of a command that must succeed."""
        ended = self.attempt(line, feed)
        expect(ended.returncode == 0, f"`{line}` gave status {ended.returncode}:\n{ended.stdout}{ended.stderr}")
        return ended.stdout

    def refuses(self, line, cause):
        """The command must fail with no result, and name the cause."""
        ended = self.attempt(line)
        expect((ended.returncode, ended.stdout) == (1, "") and cause in ended.stderr, f"no {cause!r} in {ended}")

    def start(self, line):
        process = Process(self, line)
        self.processes.append(process)
        self.callback(process.stop)
        return process

    def sim(self, arguments, speed=50):
        sim = self.start(f"meshmodem sim {arguments} --speed {speed}")
        sim.wait_for("ready")
        return sim

    def namespace(self, name):
        """Makes a network namespace, and returns the words that run a command in it."""
        name = f"{self.folder.name}-{name}"
        self.run(f"ip netns add {name}")
        self.callback(self.run, f"ip netns delete {name}")
        return f"ip netns exec {name}"

    def logs(self):
        """The last that each process has said."""
        for process in self.processes:
            yield f"$ {process.line}"
            for file in (process.out, process.err):
                yield from file.read_text(errors="replace").splitlines()[-8:]
