"""A host in another process: it joins the bus over TCP, and serves until the run ends."""

import time
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import msgspec
import zmq
from zmq.utils.monitor import recv_monitor_message

from ..core.errors import InputError, RunError
from .address import endpoint
from .host import Host
from .participant import Participant
from .wire import (
    DECODE_ERRORS,
    PROBE,
    PROTOCOL_VERSION,
    Deliver,
    Hello,
    Refused,
    Restore,
    Save,
    Stop,
    Tick,
    encode,
)

_FRAMES = msgspec.msgpack.Decoder(Tick | Deliver | Save | Restore | Stop | Refused)
_WAKE_MS = 200
# ZeroMQ's own thread answers these, so a run may pause for as long as it likes.
_HEARTBEAT_MS, _HEARTBEAT_TIMEOUT_MS = 10_000, 120_000
_WATCHED = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_DISCONNECTED


class Keys(NamedTuple):
    bus_public: bytes
    own_secret: bytes


def serve(
    address: str,
    participants: Iterable[Participant],
    patience_s: float,
    credential: Keys | str | None = None,
    inputs: Mapping[str, str] | None = None,
) -> None:
    """Answer the run at `address` until it ends, waiting `patience_s` for it to begin listening.

    `credential` is CURVE keys, or a child's ticket. `inputs` are stated in the `Hello`.
    """
    host, where = Host(participants), endpoint(address, isinstance(credential, Keys))
    context: zmq.Context[Any] = zmq.Context()
    try:
        connection = _Connection(context, where, credential, patience_s)
        connection.socket.send(encode(Hello(PROTOCOL_VERSION, host.members, dict(inputs or {}))))
        while not isinstance(request := connection.receive(), Stop | Refused):
            connection.socket.send(host.answer(request))
    finally:
        context.destroy(linger=0)
    if isinstance(request, Refused):
        raise InputError(f"The run refused this host: {request.reason}")
    if request.error:
        raise RunError(request.error)


class _Connection:
    """ZeroMQ would connect again in silence. But a host that was cut off has no run to go on in."""

    def __init__(
        self,
        context: "zmq.Context[Any]",
        where: str,
        credential: Keys | str | None,
        patience_s: float,
    ) -> None:
        self._where, self._patience_s = where, patience_s
        self._began_s, self._is_in = time.monotonic(), False
        self.socket = socket = context.socket(zmq.DEALER)
        socket.rcvtimeo, socket.ipv6 = _WAKE_MS, "[" in where
        socket.rcvhwm = 0  # probes pile up while it works, and a full queue stops the heartbeat
        if isinstance(credential, Keys):
            socket.curve_serverkey, socket.curve_secretkey = credential
            socket.curve_publickey = zmq.curve_public(credential.own_secret)
            socket.heartbeat_ivl, socket.heartbeat_timeout = _HEARTBEAT_MS, _HEARTBEAT_TIMEOUT_MS
        elif credential:
            socket.plain_username, socket.plain_password = b"child", credential.encode()
        self._monitor = socket.get_monitor_socket(_WATCHED)
        try:
            socket.connect(where)
        except zmq.ZMQError as error:
            raise InputError(f"Cannot connect to {where}: {error}.") from None

    def receive(self) -> Tick | Deliver | Save | Restore | Stop | Refused:
        while True:
            try:
                if (frame := self.socket.recv()) != PROBE:
                    return _FRAMES.decode(frame)  # type: ignore[no-any-return]
            except zmq.Again:
                self._require_connection()
            except DECODE_ERRORS as error:
                raise RunError(f"{self._where} sent a malformed frame ({error}).") from None

    def _require_connection(self) -> None:
        while self._monitor.poll(0) and not self.socket.poll(0):  # its last word comes first
            if recv_monitor_message(self._monitor)["event"] == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self._is_in = True
            elif self._is_in:
                raise RunError(f"The run at {self._where} has gone, or has cut this host off.")
            else:
                raise InputError(
                    f"The run at {self._where} refused the connection. If it has --keys, give "
                    "this agent's from the same folder; if not, give none. Or it has begun already."
                )
        if not self._is_in and time.monotonic() - self._began_s > self._patience_s:
            raise RunError(f"No run answered at {self._where} within {self._patience_s:g} s.")
