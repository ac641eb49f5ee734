"""`meter --mqtt` against mosquitto on loopback, as mosquitto_sub sees it."""

import json
import socket

from lab import eventually, expect

LOGIN = "-u reader -P two-words"
DEVICE = "meshmodem_0200000000000001"
STATE, AVAILABILITY = (f"meshmodem/0200000000000001/{end}" for end in ("state", "availability"))
# The device class, state class and unit, from Home Assistant's page "Sensor entity".
SENSORS = {
    "power_w": ("power", "measurement", "W"),
    "current_r_a": ("current", "measurement", "A"),
    "current_t_a": ("current", "measurement", "A"),
    "import_kwh": ("energy", "total_increasing", "kWh"),
    "export_kwh": ("energy", "total_increasing", "kWh"),
}


class Broker:
    """A mosquitto that wants a password, and forgets everything when it stops."""

    def __init__(self, lab):
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.lab, self.port = lab, free.getsockname()[1]
        lab.run("mosquitto_passwd -c -b passwords reader two-words")
        (lab.folder / "mosquitto.conf").write_text(
            f"listener {self.port} 127.0.0.1\nuser root\npassword_file passwords\nallow_anonymous false\n"
        )
        lab.environment.update(
            MESHMODEM_ROUTE_B_ID="00112233445566778899AABBCCDDEEFF",
            MESHMODEM_ROUTE_B_PASSWORD="0123456789AB",
            MESHMODEM_MQTT_USER="reader",
            MESHMODEM_MQTT_PASSWORD="two-words",
        )

    def start(self):
        self.process = self.lab.start("mosquitto -c mosquitto.conf")
        eventually(lambda: self.lab.run(f"ss -Hltn sport {self.port}"), "mosquitto never listened")

    def subscribe(self, topic):
        return self.lab.start(f"mosquitto_sub -h 127.0.0.1 -p {self.port} {LOGIN} -t {topic}")

    def start_meter(self):
        return self.lab.start(f"meshmodem -m j11:a --json meter --interval 0.2 --mqtt mqtt://127.0.0.1:{self.port}")

    def await_availability(self, word):
        self.subscribe(AVAILABILITY).wait_for(word)

    def sensors(self):
        """What a Home Assistant that starts only now finds: each sensor's discovery message by its key."""
        self.await_availability("online")
        line = f"mosquitto_sub -h 127.0.0.1 -p {self.port} {LOGIN} -t homeassistant/# -v --retained-only -W 1"
        messages = (each.split(" ", 1) for each in self.lab.attempt(line).stdout.splitlines())
        prefix = f"homeassistant/sensor/{DEVICE}/"
        return {topic.removeprefix(prefix).removesuffix("/config"): json.loads(text) for topic, text in messages}


def await_note(process, text):
    eventually(lambda: text in process.err.read_text(), f"`{process.line}` never said {text!r}")


def expect_everything(broker, printed):
    sensors = broker.sensors()
    expect(sensors.keys() == SENSORS.keys(), f"the sensors are {sensors}")
    for key, config in sensors.items():
        kind = config["device_class"], config["state_class"], config["unit_of_measurement"]
        source = config["state_topic"], config["availability_topic"], config["value_template"]
        expect(kind == SENSORS[key] and source == (STATE, AVAILABILITY, f"{{{{ value_json.{key} }}}}"), config)
        expect((config["unique_id"], config["device"]["identifiers"]) == (f"{DEVICE}_{key}", [DEVICE]), config)
    states = broker.subscribe(STATE)
    # Only the first can be a retained one.
    for _ in range(3):
        state = json.loads(states.wait_for())
        expect(state == {key: printed[key] for key in SENSORS}, f"it published {state}, and printed {printed}")


def outlasts_the_broker(lab):
    broker = Broker(lab)
    # The totals move after half an emulated hour, which is longer than this takes.
    lab.sim("j11=a --meter", speed=9)
    meter = broker.start_meter()
    printed = json.loads(meter.wait_for())
    await_note(meter, "cannot be reached")
    for _ in range(2):
        broker.start()
        expect_everything(broker, printed)
        broker.process.stop()
    broker.start()
    broker.await_availability("online")
    meter.child.kill()
    broker.await_availability("offline")


def missing_values(lab):
    broker = Broker(lab)
    broker.start()
    sim = lab.sim("j11=a --meter-kind two-wire,refusing")
    meter = broker.start_meter()
    sensors, state = broker.sensors(), json.loads(broker.subscribe(STATE).wait_for())
    expect(sensors.keys() == {"power_w", "current_r_a", "import_kwh"}, f"the sensors are {sensors}")
    expect((state["current_t_a"], state["export_kwh"]) == (None, None), f"it published {state}")
    sim.stop()
    broker.await_availability("offline")
    lab.sim("j11=a --meter-kind two-wire,refusing")
    broker.await_availability("online")
    expect(meter.stop() == 0, "SIGTERM is not a clean end")
    broker.await_availability("offline")


def wrapping_total(lab):
    broker = Broker(lab)
    broker.start()
    # The total runs over after nine seconds.
    lab.sim("j11=a --meter-kind wrapping", speed=200)
    states, meter = broker.subscribe(STATE), broker.start_meter()
    meter.wait_for('"import_kwh":99999.9')
    meter.wait_for('"import_kwh":0.1')
    meter.stop()
    broker.start_meter().wait_for('"import_kwh":0.4')
    states.wait_for('"import_kwh":100000.4')
    totals = [json.loads(line)["import_kwh"] for line in states.out.read_text().split("\n")[:-1]]
    expect(totals[0] == 99999.9 and totals == sorted(totals), f"the totals are {totals}")


def wrong_password(lab):
    broker = Broker(lab)
    broker.start()
    lab.environment["MESHMODEM_MQTT_PASSWORD"] = "another-secret"
    lab.sim("j11=a --meter")
    meter = broker.start_meter()
    await_note(meter, "check MESHMODEM_MQTT_USER and MESHMODEM_MQTT_PASSWORD")
    meter.wait_for("power_w")
    expect("another-secret" not in meter.err.read_text(), "it has shown the password")
