"""The checks by other people's programs. `run` installs those and starts this."""

import json
import shlex
import signal
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import mqtt
import service_checks  # noqa: F401 (it registers its checks)
import skstack
from host_checks import ser2net
from lab import CHECKS, NOBODY, Failed, Lab, after_mounting, check, eventually, expect

VENDORS = ["cpx3", "plcsuite", "j11", "skstack", "usi"]
COORDINATOR = "meshmodem -c coordinator.toml"
DEVICE = "meshmodem -c device.toml"
PORT = 61616


def listen(lab, command):
    """Starts our own echo server, and returns it with its address."""
    listener = lab.start(f"{command} listen {PORT} --echo")
    return listener, listener.wait_for()


def send(lab, command, text):
    reply = lab.run(f"{command} send coordinator {PORT} {text} --wait")
    expect(reply == f"{text}\n", f"the echo of {text!r} is {reply!r}")


# broute-j11


# It gives up on a meter that refuses the exported total, so that kind cannot be compared.
@check("broute-j11 reads the same values as meter --once: {}", "usual", "exporting,two-wire")
def _(lab, kind):
    lab.environment["MESHMODEM_ROUTE_B_ID"] = "00112233445566778899AABBCCDDEEFF"
    lab.environment["MESHMODEM_ROUTE_B_PASSWORD"] = "0123456789AB"
    # The totals move after half an emulated hour, which is longer than both readers may take.
    lab.sim("j11=a --meter" + ("" if kind == "usual" else f" --meter-kind {kind}"), speed=9)
    theirs = json.loads(lab.run(shlex.join([sys.executable, str(Path(__file__).with_name("read_meter.py")), "a"])))
    ours = json.loads(lab.run("meshmodem -m j11:a meter --once --json"))
    expect(None not in (theirs["power_w"], theirs["current_r_a"], theirs["import_kwh"]), f"it read only {theirs}")
    expect(theirs == {key: ours[key] for key in theirs}, f"it read {theirs}, and we {ours}")


# momonga

check("momonga reads the same values as meter --once: {}", *skstack.DIALECTS)(skstack.same_values)


# mosquitto

check("mosquitto gets discovery and readings, also after it restarts, and then the will")(mqtt.outlasts_the_broker)
check("mosquitto gets no zero for a missing value, and is told when the modem is away")(mqtt.missing_values)
check("mosquitto gets a total that does not fall when the meter's runs over")(mqtt.wrapping_total)
check("mosquitto refuses a wrong password, which is reported while reading goes on")(mqtt.wrong_password)


# The Linux kernel


class Host:
    """A network namespace whose only way out is a `tun`."""

    def __init__(self, lab, name, command):
        self.lab, self.inside = lab, lab.namespace(name)
        self.tun = lab.start(f"{self.inside} {command} tun --name g3")
        self.address = self.tun.wait_for()
        self.expect_address()

    def expect_address(self):
        [link] = json.loads(self.lab.run(f"{self.inside} ip -json address show g3"))
        found = link["mtu"], [each["local"] for each in link["addr_info"]]
        expect(found == (1280, [self.address]), f"the interface has {found}, and the modem {self.address}")

    def await_rejoining(self):
        self.tun.wait_for("link down")
        self.address = self.tun.wait_for("joined PAN").split()[-1]
        self.expect_address()

    def ping(self, address, size=1200):
        report = self.lab.run(f"{self.inside} ping -6 -n -c 3 -i 0.3 -w 30 -s {size} {address}%g3")
        expect("3 received" in report and "wrong data" not in report and "BAD" not in report, report)

    def serve_echo(self):
        self.lab.start(f"{self.inside} socat UDP6-RECVFROM:{PORT},fork PIPE")
        eventually(lambda: self.lab.run(f"{self.inside} ss -Hlun sport {PORT}"), "socat never listened")

    def exchange(self, address, size=1232):
        text = ("0123456789~}" * size)[:size]
        client = f"socat -t 30 - UDP6:[{address}%g3]:{PORT},readbytes={size}"
        reply = self.lab.run(f"{self.inside} {client}", feed=text)
        expect(reply == text, f"the echo of {size} bytes is {reply!r}")


def tunnel(lab, first, second):
    """An emulator, a coordinator's host that echoes UDP, and a device's host."""
    sim = lab.sim(f"{first}=a {second}=b")
    coordinator = Host(lab, "a", f"{COORDINATOR} -m {first}:a")
    coordinator.serve_echo()
    return sim, coordinator, Host(lab, "b", f"{DEVICE} -m {second}:b")


@check("tun: ping and UDP cross from {} to {}, also after the emulator restarts", "cpx3 plcsuite", "plcsuite cpx3")
def _(lab, first, second):
    def cross():
        device.ping(coordinator.address)
        coordinator.ping(device.address)
        device.exchange(coordinator.address)

    sim, coordinator, device = tunnel(lab, first, second)
    cross()
    sim.stop()
    lab.sim(f"{first}=a {second}=b")
    coordinator.await_rejoining()
    device.await_rejoining()
    cross()
    # The kernel's fragments.
    device.ping(coordinator.address, size=3000)
    expect(device.tun.stop() == 0, "SIGTERM is not a clean end")
    expect("g3" not in lab.run(f"{device.inside} ip link"), "the interface has outlived tun")


@check("tun: a stock usi warns of its largest packet, and carries that")
def _(lab):
    _, coordinator, device = tunnel(lab, "cpx3", "usi")
    expect("501 bytes" in device.tun.err.read_text(), "there is no warning")
    device.ping(coordinator.address, size=501 - 48)
    device.exchange(coordinator.address, size=501 - 48)


@check("tun: listen on {} answers the kernel's ping and socat", "cpx3", "plcsuite")
def _(lab, vendor):
    lab.sim(f"{vendor}=a cpx3=b")
    _, address = listen(lab, f"{COORDINATOR} -m {vendor}:a")
    device = Host(lab, "b", f"{DEVICE} -m cpx3:b")
    device.ping(address)
    device.exchange(address)


@check("tun: the interface follows the modem into another network")
def _(lab):
    sim = lab.sim("cpx3=a plcsuite=b")
    listener, _ = listen(lab, f"{COORDINATOR} -m cpx3:a")
    device = Host(lab, "b", f"{DEVICE} -m plcsuite:b")
    listener.stop()
    sim.stop()
    lab.sim("cpx3=a plcsuite=b")
    _, address = listen(lab, f"{COORDINATOR} -m cpx3:a?pan_id=0x1034")
    device.await_rejoining()
    expect(device.address.startswith("fe80::1034:"), f"the address is {device.address}")
    device.ping(address)


@check("tun: with /proc/sys read-only, the kernel's own address and chatter stay off the line")
def _(lab):
    lab.sim("cpx3=a cpx3=b")
    _, address = listen(lab, f"{COORDINATOR} -m cpx3:a")
    container = after_mounting("--bind -o ro /proc/sys /proc/sys")
    device = Host(lab, "b", f"{container} {DEVICE} -m cpx3:b --capture mesh.pcapng")
    device.ping(address)

    def has_chattered():
        counters = dict(map(str.split, lab.run(f"{device.inside} cat /proc/net/dev_snmp6/g3").splitlines()))
        return "0" not in (counters["Icmp6OutRouterSolicits"], counters["Icmp6OutMLDv2Reports"])

    # Joining a group makes the kernel report it.
    lab.start(f"{device.inside} socat -u UDP6-RECV:{PORT},ipv6-join-group=[ff02::1234]:g3 STDOUT")
    eventually(has_chattered, "the kernel sent nothing to hold back")
    device.exchange(address)
    device.tun.stop()
    types = set(lab.run("tshark -n -r mesh.pcapng -Y icmpv6 -T fields -e icmpv6.type").split())
    expect(types == {"128", "129"}, f"the line carried the ICMPv6 types {types}")


@check("tun: it says what is missing")
def _(lab):
    inside, tun = lab.namespace("a"), "meshmodem -m cpx3+sim: tun"
    lab.refuses(f"{inside} {NOBODY} {tun}", "CAP_NET_ADMIN")
    lab.refuses(f"{inside} setpriv --bounding-set -net_admin {tun}", "CAP_NET_ADMIN")
    lab.refuses(f"{inside} {after_mounting('-t tmpfs -o ro none /dev/net')} {tun}", "/dev/net/tun is missing")
    lab.refuses(f"{inside} {tun} --name lo", "the name is in use")
    lab.refuses(f"{inside} {DEVICE} -m j11+sim: tun", "only UDP")


@check("a serial port that the user may not open is permission denied")
def _(lab):
    lab.sim("cpx3=a")
    lab.refuses(f"{NOBODY} meshmodem -m cpx3:a info", "permission denied")


# tshark


def udp_checksums(lab, capture):
    """tshark's verdict on each datagram."""
    fields = lab.run(f"tshark -n -r {capture} -o udp.check_checksum:TRUE -Y udp -T fields -e udp.checksum.status")
    return [{"0": "bad", "1": "good"}.get(status, "unverified") for status in fields.splitlines()]


@check("tshark finds every UDP checksum good: {}", *VENDORS)
def _(lab, vendor):
    lab.sim(f"{vendor}=a {vendor}=b")
    listener, _ = listen(lab, f"{COORDINATOR} -m {vendor}:a --capture good.pcapng")
    for text in ("an-odd-length", "even" * 100):
        send(lab, f"{DEVICE} -m {vendor}:b", text)
    listener.stop()
    verdicts = udp_checksums(lab, "good.pcapng")
    expect(verdicts == ["good"] * 4, f"the verdicts on two datagrams and their echoes are {verdicts}")

    # It must be able to say no.
    damaged = (lab.folder / "good.pcapng").read_bytes().replace(b"an-odd", b"an-old")
    (lab.folder / "bad.pcapng").write_bytes(damaged)
    verdicts = udp_checksums(lab, "bad.pcapng")
    expect(verdicts == ["bad", "bad", "good", "good"], f"with the first two damaged, the verdicts are {verdicts}")


# ser2net


@check("ser2net carries a modem, which recovers when it restarts: {}", *VENDORS)
def _(lab, vendor):
    address, start_bridge = ser2net(lab, "tcp(nodelay)", "a")
    lab.sim(f"{vendor}=a {vendor}=b")
    bridge = start_bridge()
    listener, _ = listen(lab, f"{COORDINATOR} -m {vendor}+tcp://{address}")
    send(lab, f"{DEVICE} -m {vendor}:b", "before")
    bridge.stop()
    listener.wait_for("link down")
    start_bridge()
    listener.wait_for("joined PAN")
    send(lab, f"{DEVICE} -m {vendor}:b", "after")


def passes(binary, name, function, arguments):
    start = time.monotonic()
    with Lab(binary) as lab:
        try:
            function(lab, *arguments)
        except (Failed, OSError, LookupError, ValueError, subprocess.TimeoutExpired) as error:
            details = "\n".join([f"{type(error).__name__}: {error}", *lab.logs()])
            print(f"FAIL  {name}\n{textwrap.indent(details, '      ')}", flush=True)
            return False
    print(f"ok    {name} ({time.monotonic() - start:.0f} s)", flush=True)
    return True


def main(binary, *words):
    # As an exception, a signal lets the running check clean up.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: sys.exit("interop: interrupted"))
    chosen = [each for each in CHECKS if not words or any(word in each[0] for word in words)]
    results = [passes(binary, *each) for each in chosen]
    print(f"interop: {results.count(True)} passed, {results.count(False)} failed")
    return 0 if results and all(results) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
