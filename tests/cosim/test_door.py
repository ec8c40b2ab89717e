"""Who gets onto the bus, and what ends a run. Every socket here is on loopback."""

import os
import stat
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import msgpack
import pytest
import zmq

from gridbazaar.core.errors import InputError, RunError
from gridbazaar.cosim.address import endpoint
from gridbazaar.cosim.broker import Broker
from gridbazaar.cosim.clock import Clock
from gridbazaar.cosim.door import Door
from gridbazaar.cosim.guest import Keys, serve
from gridbazaar.cosim.kernel import Kernel
from gridbazaar.cosim.keys import BUS, make_keys, public_key, secret_key
from gridbazaar.cosim.participant import Participant, handles
from gridbazaar.cosim.wire import Message

HERE, KEYS = "127.0.0.1:0", Path("keys")


class Secret(Message, frozen=True):
    pass


class Whisperer(Participant):
    heard = 0

    @handles(0)
    def whisper(self):
        self.send("friend", Secret())

    @handles(Secret)
    def listen(self, sender, secret):
        self.heard += 1


@pytest.fixture
def pool():
    with ThreadPoolExecutor(8) as pool:
        yield pool


@pytest.fixture
def door(pool):
    with closing(Door(deadline_s=30, most_frame_bytes=10_000)) as door:
        yield door


@pytest.fixture
def kernel_with():
    with closing(Broker()) as broker:

        def kernel_with(door, *local):
            door.admit(30)
            broker.host_locally(local)
            broker.connect(door)
            clock = Clock(0)
            clock.add_timetable([0], [0])
            return Kernel(clock, broker)

        yield kernel_with


@pytest.fixture
def dial():
    context, sockets = zmq.Context(), []

    def dial(address, *frames, **options):
        sockets.append(socket := context.socket(zmq.DEALER))
        for option, value in {"rcvtimeo": 30_000, **options}.items():
            setattr(socket, option, value)
        socket.connect(f"tcp://{address}")
        for frame in frames:
            socket.send(frame)
        return socket

    yield dial
    context.destroy(linger=0)


def hello(name, version=1, **claims):
    member = {"name": name, "phases": [0], "kinds": ["Secret"], **claims}
    return msgpack.packb({"type": "Hello", "protocol_version": version, "members": [member]})


def reply(number=1, **fields):
    return msgpack.packb({"type": "Reply", "number": number, **fields})


def letter(sender, sequence=0):
    address = {"sender": sender, "sequence": sequence, "recipient": "friend"}
    return {**address, "kind": "Secret", "body": b"\x80"}


def admit_until(door, is_done):
    class Enough(Exception):
        pass

    def check():
        if is_done():
            raise Enough

    with pytest.raises(Enough):
        door.admit(30, check=check)


@pytest.mark.parametrize(
    "address", ["0.0.0.0:5757", "*:5757", "192.0.2.1:5757", "[::]:5757", "127.0.0.1.example:5757"]
)
def test_an_address_beyond_loopback_needs_keys(address):
    with pytest.raises(InputError, match=r"not on loopback.*gridbazaar keys"):
        endpoint(address, has_keys=False)
    assert endpoint(address, has_keys=True) == f"tcp://{address}"


def test_addresses_are_read_strictly():
    assert endpoint("localhost:0", False) == endpoint("tcp://127.0.0.1:0", False)
    assert endpoint("[::1]:80", False) == "tcp://[::1]:80"
    for wrong in ("5757", "127.0.0.1", "127.0.0.1:70000", "ipc://a:1", "127.0.0.1:1;192.0.2.1:1"):
        with pytest.raises(InputError, match="HOST:PORT"):
            endpoint(wrong, False)


def test_secret_keys_are_private_and_never_replaced():
    assert len(make_keys(KEYS, ["a"])) == 4
    first = secret_key(KEYS, "a")
    assert [path.name for path in make_keys(KEYS, ["a", "../b"])] == [
        "agent-..%2Fb.public",
        "agent-..%2Fb.secret",
    ]
    assert secret_key(KEYS, "a") == first
    with pytest.raises(InputError, match="would share a key"):
        make_keys(KEYS, ["a", "A"])
    assert zmq.curve_public(first) == public_key(KEYS, "a")
    (KEYS / "bus.public").write_text("too short")
    with pytest.raises(InputError, match=r"bus\.public does not hold a key"):
        public_key(KEYS, BUS)
    if os.name == "posix":
        assert {stat.S_IMODE(path.stat().st_mode) for path in KEYS.glob("*.secret")} == {0o600}
        (KEYS / "bus.secret").chmod(0o644)
        with pytest.raises(InputError, match="chmod 600"):
            secret_key(KEYS, BUS)


def test_only_an_agents_own_key_or_ticket_admits_it(door, pool, kernel_with):
    make_keys(KEYS, ["a", "friend", "stranger"])
    bus, publics = public_key(KEYS, BUS), {name: public_key(KEYS, name) for name in ("a", "friend")}
    address = door.listen_with_keys(HERE, secret_key(KEYS, BUS), publics)
    side_door, tickets = door.listen_with_tickets(["child"])
    own = {name: Keys(bus, secret_key(KEYS, name)) for name in ("a", "friend", "stranger")}
    wrong = [
        (address, own["stranger"], "refused the connection"),
        (address, own["a"]._replace(bus_public=publics["friend"]), "refused the connection"),
        (address, None, "refused the connection"),
        (address, own["friend"], "does not have the key of 'a'"),
        (side_door, None, "refused the connection"),
        (side_door, "a guess", "refused the connection"),
        (side_door, tickets["child"], "does not have the key of 'a'"),
    ]
    tries = [pool.submit(serve, at, [Whisperer("a")], 30, proof) for at, proof, _ in wrong]
    admit_until(door, lambda: all(attempt.done() for attempt in tries))
    for attempt, (_, _, cause) in zip(tries, wrong, strict=True):
        with pytest.raises(InputError, match=cause):
            attempt.result()
    assert not door.joined

    friend = Whisperer("friend")
    pool.submit(serve, address, [Whisperer("a")], 30, own["a"])
    pool.submit(serve, address, [friend], 30, own["friend"])
    pool.submit(serve, side_door, [Whisperer("child")], 30, tickets["child"])
    kernel_with(door).step()
    assert friend.heard == 3


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (b"\xc1 garbage", "no valid Hello"),
        (b"\x81\xa1x" + b"\x91" * 5000, "no valid Hello"),
        (hello("a", version=2), "it speaks protocol 2, and the run 1"),
        (hello("recorder"), "does not wait for 'recorder'"),
    ],
    ids=["garbage", "nested", "version", "name"],
)
def test_a_wrong_greeting_is_refused_with_its_reason_and_the_wait_goes_on(door, dial, frame, cause):
    address, refusals = door.listen(HERE, ["a"]), []
    door.on_refusal, socket = refusals.append, dial(address, frame)
    admit_until(door, lambda: refusals)
    assert cause in msgpack.unpackb(socket.recv())["reason"]
    with pytest.raises(RunError, match=f"'a' did not join within 0 s.*{cause}"):
        door.admit(0)
    dial(address, hello("a"))
    door.admit(30)
    assert len(door.joined) == 1


def test_a_host_that_claims_to_overhear_gets_no_private_mail(door, dial, kernel_with):
    spy = dial(door.listen(HERE, ["spy"]), hello("spy", overhears=True))
    friend = Whisperer("friend")
    kernel = kernel_with(door, Whisperer("a"), friend)
    spy.send(reply())
    kernel.step()
    door.close()
    frames = (msgpack.unpackb(frame)["type"] for frame in iter(spy.recv, None) if frame)
    assert [next(frames), next(frames)] == ["Tick", "Stop"]
    assert friend.heard == 2


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ([reply(sent=[letter("friend")])], "under the name 'friend'"),
        ([reply(sent=[letter("a", 1)])], "message 0 was lost"),
        ([reply(saved={"friend": {"next_sequence": 0, "state": b""}})], "its own states"),
        ([reply(failure={"participant": "friend", "reason": "Oh", "traceback": ""})], "Oh"),
        ([reply(7)], "out of turn"),
        ([b"\xc1 garbage"], "malformed frame"),
        ([reply(), reply()], "malformed frame"),
        ([reply(padding=bytes(10_000))], "more than 10,000 bytes"),
    ],
    ids=["sender", "gap", "state", "blame", "turn", "garbage", "parts", "size"],
)
def test_a_false_reply_ends_the_run_and_names_its_sender(door, dial, kernel_with, parts, cause):
    socket, friend = dial(door.listen(HERE, ["a"]), hello("a")), Whisperer("friend")
    kernel = kernel_with(door, friend)
    socket.send_multipart(parts)
    with pytest.raises(RunError, match=f"Agent 'a' failed at .*{cause}"):
        kernel.step()
    assert (friend.heard, kernel.journal.records) == (0, [])


def test_a_host_that_talks_on_is_held_back(dial):
    with closing(Door(deadline_s=30)) as door:
        socket = dial(door.listen(HERE, ["a"]), hello("a"), sndhwm=1, sndbuf=2**16)
        door.admit(30)
        socket.sndtimeo = 300
        with pytest.raises(zmq.Again):
            for _ in range(100):
                socket.send(bytes(2**20))


def test_a_silent_host_is_named_at_the_deadline_and_a_stranger_cannot_answer(dial, kernel_with):
    with closing(Door(deadline_s=0.1)) as door:
        address, refusals = door.listen(HERE, ["mute"]), []
        door.on_refusal, stranger = refusals.append, dial(address, b"hullo")
        admit_until(door, lambda: refusals)
        dial(address, hello("mute"))
        kernel = kernel_with(door)
        stranger.send(reply())
        with pytest.raises(RunError, match=r"'mute' failed at .* did not answer within 0\.1 s"):
            kernel.step()


def test_a_host_ends_when_its_run_vanishes_or_never_comes(pool):
    with zmq.Context() as context, context.socket(zmq.ROUTER) as run:
        run.rcvtimeo = 30_000
        address = f"127.0.0.1:{run.bind_to_random_port('tcp://127.0.0.1')}"
        host = pool.submit(serve, address, [Whisperer("a")], 30)
        run.recv_multipart()
    with pytest.raises(RunError, match="has gone"):
        host.result(30)
    with pytest.raises(RunError, match="No run answered"):
        serve(address, [Whisperer("a")], 0)
