"""A stub DLMS meter on TCP, and a reading of it by the client dlms-cosem.

    dlms.py meter          answers an association, any GET and a release
    dlms.py read ADDRESS   prints the imported energy
"""

import socket
import struct
import sys

PORT = 4059
WATT_HOURS = 1234567
# The wrapper of IEC 62056-47: version, source, destination and length.
WRAPPER = struct.Struct(">4H")
AARQ, RLRQ, GET = 0x60, 0x62, 0xC0
# The association is accepted, with logical names and without ciphering.
AARE = bytes.fromhex("6129 a109060760857405080101 a203020100 a305a103020100 be10040e0800065f1f040000001001f40007")
RLRE = bytes.fromhex("6303800100")


def meter():
    with socket.create_server(("::", PORT), family=socket.AF_INET6) as server:
        print("ready", flush=True)
        connection, _ = server.accept()
        stream = connection.makefile("rb")
        while head := stream.read(WRAPPER.size):
            version, source, destination, length = WRAPPER.unpack(head)
            request = stream.read(length)
            value = bytes([0xC4, 1, request[2], 0, 6]) + WATT_HOURS.to_bytes(4)
            reply = {AARQ: AARE, GET: value, RLRQ: RLRE}[request[0]]
            connection.sendall(WRAPPER.pack(version, destination, source, len(reply)) + reply)


def read(address):
    from dlms_cosem import client, cosem, enumerations, io, security, utils

    transport = io.TcpTransport(16, 1, io.BlockingTcpIO(address, PORT, timeout=60))
    energy = cosem.CosemAttribute(enumerations.CosemInterface.REGISTER, cosem.Obis(1, 0, 1, 8, 0), 2)
    with client.DlmsClient(transport, security.NoSecurityAuthentication()).session() as session:
        print("read", utils.parse_as_dlms_data(session.get(energy)))


if __name__ == "__main__":
    {"meter": meter, "read": read}[sys.argv[1]](*sys.argv[2:])
