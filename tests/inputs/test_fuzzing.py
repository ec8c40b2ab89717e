"""A spoiled input gives a result or an InputError that says where, and never another exception."""

import gzip
from contextlib import closing, suppress
from pathlib import Path

import pytest
import zmq
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from gridbazaar.core.errors import InputError, RunError
from gridbazaar.cosim import wire
from gridbazaar.cosim.door import Door, HostError
from gridbazaar.scenarios.loader import load_scenario, parse_assignments
from inputs.mutation import spoiled, spoiled_bytes
from inputs.samples import PRICES, SAMPLES, Sample, prices, zipped

NYISO = "Time Stamp,Name,LBMP ($/MWHr)\n11/05/2023 01:55:00,A,1\n11/05/2023 01:01:15,A,2\n"
WIDE = f"Prices\n14.11.2023\nNode;{';'.join(f'HE {n}' for n in range(1, 25))}\nA{';1,5' * 24}\n"
KINDS = SAMPLES | {"iso": Sample({"p.csv": NYISO}, prices), "wide": Sample({"p.csv": WIDE}, prices)}
PACKED = [gzip.compress(PRICES.encode(), mtime=0), zipped({"é.zip": zipped({"p.csv": PRICES})})]


def fuzzed(test):
    quick = settings(max_examples=20, suppress_health_check=[HealthCheck.function_scoped_fixture])
    return quick(given(random=st.randoms(use_true_random=True))(test))


@pytest.mark.parametrize("kind", KINDS)
@fuzzed
def test_a_spoiled_file(kind, random):
    files = KINDS[kind].files
    name = random.choice(list(files))
    try:
        KINDS[kind].edited(name, spoiled(files[name], random)).read(Path("spoiled"))
    except InputError as error:
        assert "spoiled" in str(error)


@fuzzed
def test_a_spoiled_archive(random):
    Path("spoiled").write_bytes(spoiled_bytes(random.choice(PACKED), random))
    try:
        assert prices(Path("spoiled")) == SAMPLES["prices"].read()  # a checksum covers the rest
    except InputError as error:
        assert "spoiled" in str(error)


@fuzzed
def test_a_spoiled_setting(random):
    sound = ["grid.lines.west-city=null", "agents.a={kind: generator, units: [dear, 'cheap']}"]
    with suppress(InputError):
        scenario, _ = load_scenario(
            "tiny", parse_assignments([spoiled(random.choice(sound), random)])
        )
        assert scenario.model_dump_json()  # as the run's manifest needs


@pytest.fixture
def bus():
    """Yield a door on loopback, and a host's socket."""
    with closing(Door(30)) as door, zmq.Context() as context, context.socket(zmq.DEALER) as host:
        host.linger, host.routing_id = 0, b"host"
        host.connect(f"tcp://{door.listen('127.0.0.1:0', ['a'])}")
        yield door, host


HELLO = wire.encode(wire.Hello(1, (wire.Member("a", (0,), ("Bids",)),), {"f": "1"}))
REPLY = wire.Reply(1, (wire.Envelope("a", 0, "b", "Bids", b"\x80"),), {"a": wire.Saved(1, b"")})


@fuzzed
def test_a_spoiled_greeting(bus, random):
    def stop(reason):
        raise RunError(reason)

    door, host = bus
    door.on_refusal = stop
    host.send(spoiled_bytes(HELLO, random))
    with pytest.raises(RunError, match=r"no valid Hello|does not wait|names each|sound"):
        door.admit(30, objection=lambda hello: "it is sound.")


@fuzzed
def test_a_spoiled_reply(bus, random):
    door, host = bus
    if not door.joined:
        host.send(HELLO)
        door.admit(30)
    host.send(spoiled_bytes(wire.encode(REPLY), random))
    try:
        assert door.receive({b"host": wire.Save(1)})[b"host"].number == 1
    except HostError as error:
        assert "malformed" in str(error) or "out of turn" in str(error)
