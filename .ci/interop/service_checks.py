"""The service, as the manual's "Running a concentrator" describes it. Its commands and files are taken from that page."""

import json
import re
import shlex
import socket
import sys
import threading
import time
import urllib.request
from pathlib import Path

from dlms import WATT_HOURS
from lab import NOBODY, check, eventually, expect

PAGE = (Path(__file__).resolve().parents[2] / "docs/concentrator.md").read_text()
COMMAND = "meshmodem -c concentrator.toml"
DLMS = shlex.join([sys.executable, str(Path(__file__).with_name("dlms.py"))])


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)


def shell(script):
    return shlex.join(["bash", "-ec", script])


def scrape(lab, process):
    """The metrics of a process, which promtool must find nothing wrong with."""
    url = eventually(lambda: re.search(r"http://127\.0\.0\.1:\d+/metrics", process.err.read_text()), "it names no URL")
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url[0], timeout=30) as response:
        metrics = response.read().decode()
    lab.run("promtool check metrics", feed=metrics)
    return metrics


class Traffic(threading.Thread):
    """Another client, which exchanges datagrams with a meter until it is stopped."""

    def __init__(self, lab, meter):
        super().__init__(daemon=True)
        self.service, self.meter = socket.socket(socket.AF_UNIX), meter
        self.service.connect(str(lab.folder / "control.sock"))
        self.responses, self.echoes, self.is_wanted = self.service.makefile("rb"), [], True

    def call(self, method, *params):
        self.service.sendall(json.dumps({"jsonrpc": "2.0", "id": 1, "method": method, "params": params}).encode() + b"\n")
        response = json.loads(self.responses.readline())
        return response.get("result", response)

    def run(self):
        self.call("bind", 7)
        while self.is_wanted:
            self.call("send_to", self.meter, 7, str(len(self.echoes)))
            self.echoes.append(self.call("recv_from", 7, 10))
            time.sleep(0.02)

    def stop(self):
        self.is_wanted = False
        self.join()
        lost = [echo for number, echo in enumerate(self.echoes) if echo.get("text") != str(number)]
        expect(len(self.echoes) > 10 and not lost, f"of {len(self.echoes)} exchanges these went wrong: {lost[:3]}")


@check("service: the manual's page runs as typed on 200 meters, while another client's data flows: {}", "cpx3", "usi")
def _(lab, vendor):
    sim, serve, commands, restore = (block.replace("cpx3", vendor) for block in blocks("sh"))
    (lab.folder / "concentrator.toml").write_text(blocks("toml")[0].replace("cpx3", vendor))
    lab.start(shell(sim)).wait_for("ready")
    # Any free port stands in for the page's.
    serve = shell(serve.replace(":9464", ":0"))
    service = lab.start(serve)
    for _ in range(200):
        service.wait_for("* 20")
    eventually(lambda: lab.run(f"{COMMAND} peers").count("joined") == 200, "not all have joined")

    traffic = Traffic(lab, "M-0150")
    traffic.start()
    eventually(lambda: traffic.echoes, "no data flows")
    printed = lab.run(shell(commands))
    for line in ("16 bytes from", "\n0001ff\n", "changed on every device", "M-0003  kicked"):
        expect(line in printed, f"{line!r} is not in:\n{printed}")
    eventually(lambda: lab.attempt(f"{COMMAND} ping M-0003").returncode == 0, "M-0003 has not come back")
    traffic.stop()

    printed = lab.run("python3 -I -S -", feed=blocks("python")[0])
    expect(printed.count("'joined'") == 200 and printed.endswith("\nhello\n"), printed)
    lab.run(f"{COMMAND} admit 02:00:00:00:00:00:ff:01 --name " + shlex.quote('a"} 1\n\\ 山'))
    metrics = scrape(lab, service)
    for sample in ('meshmodem_peers{state="joined"} 200', r'name="a\"} 1\n\\ 山"} 0', "meshmodem_modem_statistics_total{"):
        expect(sample in metrics, f"{sample} is not among the metrics")
    lab.refuses(f"{NOBODY} meshmodem -m service:control.sock peers", "permission denied")

    expect(service.stop() == 0, "SIGTERM is not a clean end")
    lab.run(shell(restore))
    lab.start(serve).wait_for("joined PAN")
    lab.run(f"{COMMAND} ping M-0200")


@check("service: promtool accepts the metrics of a smart meter, which lack what it lacks")
def _(lab):
    lab.environment["MESHMODEM_ROUTE_B_ID"] = "00112233445566778899AABBCCDDEEFF"
    lab.environment["MESHMODEM_ROUTE_B_PASSWORD"] = "0123456789AB"
    lab.sim("j11=a --meter-kind two-wire")
    meter = lab.start("meshmodem -m j11:a --json meter --metrics 127.0.0.1:0")
    reading = json.loads(meter.wait_for())
    metrics = scrape(lab, meter)
    joules = round(reading["import_kwh"] * 3_600_000)
    for sample in (f"power_watts {reading['power_w']}\n", f'{{direction="import"}} {joules}\n', 'phase="r"'):
        expect(sample in metrics, f"{sample} is not in:\n{metrics}")
    expect('phase="t"' not in metrics, "a two-wire meter has a current in phase T")


@check("service: systemd-analyze finds nothing wrong with the manual's unit")
def _(lab):
    [unit] = blocks("ini")
    (lab.folder / "meshmodem.service").write_text(unit.replace("/usr/local/bin", str(lab.folder)))
    verdict = lab.attempt("systemd-analyze verify ./meshmodem.service")
    expect(verdict.returncode == 0 and "meshmodem.service" not in verdict.stdout + verdict.stderr, verdict)


@check("service: dlms-cosem reads a stub meter through tun, and fails at once where there is none")
def _(lab):
    lab.sim("usi=a cpx3=b")
    coordinator, gateway, house = "meshmodem -c coordinator.toml -m usi:a", lab.namespace("a"), lab.namespace("b")
    lab.start(f"{coordinator} serve").wait_for()
    lab.start(f"{gateway} {coordinator} tun --name g3").wait_for()
    address = lab.start(f"{house} meshmodem -c device.toml -m cpx3:b tun --name g3").wait_for()
    lab.start(f"{house} {DLMS} meter").wait_for("ready")
    printed = lab.run(f"{gateway} {DLMS} read {address}%g3")
    expect(f"read {WATT_HOURS}\n" in printed, printed)

    nowhere = "fe80::781d:ff:fe00:999%g3"
    refusal = lab.attempt(f"{gateway} {DLMS} read {nowhere}").stderr
    expect("No route to host" in refusal, refusal)
    for to, size, cause in ((nowhere, 1, "Connection refused"), (f"{address}%g3", 600, "Message too long")):
        refusal = lab.attempt(f"{gateway} socat -t 60 - UDP6:[{to}]:4059", feed="x" * size).stderr
        expect(cause in refusal, f"{size} bytes to {to} gave {refusal!r}")
