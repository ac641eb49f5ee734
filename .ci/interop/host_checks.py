"""Bridges, ports and state files, as ser2net, socat and the kernel treat them."""

import contextlib
import fcntl
import os
import socket
import struct
import termios

from lab import NOBODY, after_mounting, check, eventually, expect

NOBODY_ID = 65534
# Linux's request for whether a terminal is held exclusively, which Python has no name for.
TIOCGEXCL = 0x80045440


# ser2net


def ser2net(lab, accepter, device):
    """Configures a bridge. It returns the bridge's address, and a function that starts it."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (lab.folder / "ser2net.yaml").write_text(
        "connection: &modem\n"
        f"  accepter: {accepter},127.0.0.1,{port}\n"
        f"  connector: serialdev(nouucplock),{lab.folder}/{device},115200n81,local\n"
    )

    def start():
        bridge = lab.start("ser2net -d -c ser2net.yaml")
        eventually(lambda: lab.run(f"ss -Hltn sport {port}"), "ser2net never listened")
        return bridge

    return f"127.0.0.1:{port}", start


@check("ser2net is named as Telnet, and the modem keeps its address: {}", "telnet,tcp", "telnet(rfc2217),tcp")
def _(lab, accepter):
    lab.sim("plcsuite=a")
    eui64 = "ff:ff:ff:ff:ff:ff:ff:09"
    listener = lab.start(f"meshmodem -c coordinator.toml -m plcsuite:a?eui64={eui64} listen 1")
    listener.wait_for()
    listener.stop()
    address, start = ser2net(lab, accepter, "a")
    bridge = start()
    lab.refuses(f"meshmodem -m plcsuite+tcp://{address} info", "accepter: tcp,")
    lab.refuses(f"meshmodem probe tcp://{address}", "speaks Telnet")
    bridge.stop()
    expect(eui64 in lab.run("meshmodem -m plcsuite:a info"), "the address has changed")


@check("ser2net's reason for hanging up is quoted")
def _(lab):
    address, start = ser2net(lab, "tcp", "missing")
    start()
    lab.refuses(f"meshmodem -m j11+tcp://{address} info", 'saying "Device open failure')


# Ports


def is_exclusive(terminal):
    return struct.unpack("i", fcntl.ioctl(terminal, TIOCGEXCL, bytes(4)))[0] != 0


@contextlib.contextmanager
def opened(path):
    terminal = os.open(path, os.O_RDWR | os.O_NOCTTY)
    try:
        yield terminal
    finally:
        os.close(terminal)


@check("port: root leaves another program's exclusive hold alone")
def _(lab):
    lab.sim("j11=a")
    with opened(lab.folder / "a") as terminal:
        fcntl.ioctl(terminal, termios.TIOCEXCL)
        lab.refuses("meshmodem -m j11:a info", "busy")
        expect(is_exclusive(terminal), "the holder's flag is gone")


@check("port: socat's pseudo-terminal is locked while we run, and free after SIGKILL")
def _(lab):
    lab.sim("j11=a")
    lab.start("socat PTY,link=b,rawer,mode=666 FILE:a,rawer")
    eventually((lab.folder / "b").exists, "socat made no terminal")
    killed = lab.start("meshmodem -c coordinator.toml -m j11:b listen 1")
    killed.wait_for()
    killed.child.kill()
    killed.child.wait()
    state = users_folder(lab) / "a.json"
    lab.start(f"{NOBODY} meshmodem -c coordinator.toml -m j11:b?state={state} listen 1").wait_for()
    lab.refuses("meshmodem -m j11:b info", "busy")


# State files


def users_folder(lab):
    folder = lab.folder / "user"
    folder.mkdir()
    os.chown(folder, NOBODY_ID, NOBODY_ID)
    return folder


def write_state(path):
    """A command that joins a network, and so writes its state."""
    return f"meshmodem -c device.toml -m cpx3+sim:?state={path} ping coordinator"


@check("state: a run as root leaves everything to the user: {}", "first", "second")
def _(lab, turn):
    folder, command = users_folder(lab), write_state("user/var/a.json")
    if turn == "second":
        lab.run(f"{NOBODY} {command}")
    lab.run(command)
    owners = {each.name: (each.stat().st_uid, each.stat().st_gid) for each in folder.rglob("*")}
    expected = dict.fromkeys(["var", "a.json", "a.json.lock"], (NOBODY_ID, NOBODY_ID))
    expect(owners == expected, f"the owners are {owners}")
    lab.run(f"{NOBODY} {command}")


@check("state: the owner of a file that cannot be read is named: {}", "a.json", "a.json.lock")
def _(lab, name):
    folder, command = users_folder(lab), f"{NOBODY} {write_state('user/a.json')}"
    lab.run(command)
    os.chown(folder / name, 0, 0)
    lab.refuses(command, f"{name} belongs to root")


@check("state: a file that is mounted by itself says to mount its folder")
def _(lab):
    lab.run(write_state("outside/a.json"))
    (lab.folder / "inside").mkdir()
    (lab.folder / "inside/a.json").touch()
    command = write_state("inside/a.json")
    lab.refuses(f"{after_mounting('--bind outside/a.json inside/a.json')} {command}", "mount its folder")
    lab.run(f"{after_mounting('--bind outside inside')} {command}")
    expect(not list(lab.folder.rglob("*.new")), "a temporary file is left")


# A build for tests gives the regex library features that a user's build lacks, so this is checked on the plain one.
@check("decode reads pasted logs in a build without the tests' dependencies")
def _(lab):
    frame = "d0 ea 83 fc 00 05 00 06 03 44 00 29 0e 1b"
    starts = ["10:15:01.250 TX: ", "2026年1月2日 3時04分05秒 → ", "Mon Jan  5 10:15:01 2026 INFO app[7]: \x1b[32msent\x1b[0m "]
    printed = lab.run("meshmodem decode --vendor j11", feed="".join(f"{start}{frame}\n" for start in starts))
    expect(printed.count("Open UDP Port.request") == len(starts) and "error" not in printed, printed)
