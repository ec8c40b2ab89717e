"""The broker's TCP socket: who may come in, and the exchange with those who have.

ZeroMQ asks a ZAP handler about each new connection, and stamps its answer on all that then comes
over it. So a host is known by its credential, and not by a routing id, which it could choose.
"""

import secrets
import time
from collections.abc import Callable, Collection, Mapping
from typing import Any

import msgspec
import zmq
from zmq.utils import z85

from ..core.errors import InputError, RunError
from .address import ANY_LOOPBACK_PORT, endpoint
from .wire import (
    DECODE_ERRORS,
    MOST_FRAME_BYTES,
    PROBE,
    PROTOCOL_VERSION,
    Hello,
    Member,
    Refused,
    Reply,
    Request,
    Stop,
    encode,
)

_REPLIES = msgspec.msgpack.Decoder(Reply)
_WAKE_MS = 200  # between looks at the silent; on Windows, also what lets Ctrl-C through
_STOP_LINGER_MS = 1000
_MOST_QUEUED = 4  # messages from one host. ZeroMQ has no such limit on the parts of a message.
_MORE, _NOW = int(zmq.SNDMORE | zmq.DONTWAIT), int(zmq.DONTWAIT)  # enums are slow to combine
_ANYONE = "NULL "


class HostError(RunError):
    """A host broke the protocol, left or fell silent."""

    def __init__(self, host: bytes, reason: str) -> None:
        super().__init__(reason)
        self.host = host


class _Greeting(msgspec.Struct):
    """What the `Hello` of every version has."""

    protocol_version: int


class Door:
    """Wall time is used only to give up on a host. It never decides what is delivered."""

    def __init__(self, deadline_s: float, most_frame_bytes: int = MOST_FRAME_BYTES) -> None:
        self.joined: dict[bytes, tuple[Member, ...]] = {}
        self.on_refusal: Callable[[str], None] = lambda reason: None
        self.on_wait: Callable[[bytes, float], None] | None = None  # a host, and for how long
        self._deadline_s, self._most_frame_bytes = deadline_s, most_frame_bytes
        self._awaited: dict[str, str] = {}  # each name's credential
        self._credentials: dict[bytes, str] = {}  # of those who joined
        self._last_refusal = ""
        self._context: zmq.Context[Any] = zmq.Context()
        self._zap = self._context.socket(zmq.REP)
        self._zap.linger = 0
        self._zap.bind("inproc://zeromq.zap.01")
        self._socket = socket = self._context.socket(zmq.ROUTER)
        socket.router_mandatory = True  # fail, where the default is to drop
        socket.zap_domain = b"bus"  # or else ZAP is not asked about those with no key
        socket.maxmsgsize, socket.rcvtimeo = most_frame_bytes, _WAKE_MS
        socket.linger, socket.rcvhwm = _STOP_LINGER_MS, _MOST_QUEUED

    def listen(self, address: str, names: Collection[str]) -> str:
        """Let any program on this machine join as one of `names`. Return the address."""
        self._socket.plain_server = False  # which also means no mechanism at all
        self._awaited |= dict.fromkeys(names, _ANYONE)
        return self._bind(endpoint(address, has_keys=False))

    def listen_with_keys(self, address: str, secret: bytes, keys: Mapping[str, bytes]) -> str:
        """Let each name join with the secret half of its key. Return the address."""
        self._socket.curve_secretkey, self._socket.curve_server = secret, True
        self._awaited |= {name: f"CURVE {key.decode()}" for name, key in keys.items()}
        return self._bind(endpoint(address, has_keys=True))

    def listen_with_tickets(self, names: Collection[str]) -> tuple[str, dict[str, str]]:
        """Return an address on loopback, and the password that alone admits each name."""
        tickets = {name: secrets.token_hex(16) for name in names}
        self._socket.plain_server = True
        self._awaited |= {name: f"PLAIN {ticket}" for name, ticket in tickets.items()}
        return self._bind(endpoint(ANY_LOOPBACK_PORT, has_keys=False)), tickets

    def admit(
        self,
        patience_s: float,
        objection: Callable[[Hello], str | None] = lambda hello: None,
        check: Callable[[], None] = lambda: None,
    ) -> None:
        """Wait until all have joined. A refused host is told why, and the wait goes on.

        `check` is called often, and may raise. Afterwards no new connection gets an answer.
        """
        until_s, poller = time.monotonic() + patience_s, zmq.Poller()
        for socket in (self._zap, self._socket):
            poller.register(socket, zmq.POLLIN)
        while missing := self._missing():
            check()
            if time.monotonic() > until_s:
                last = self._last_refusal and f" The last host was refused: {self._last_refusal}"
                names = ", ".join(f"'{name}'" for name in missing)
                raise RunError(f"{names} did not join within {patience_s:g} s.{last}")
            ready = dict(poller.poll(_WAKE_MS))
            if self._zap in ready:
                self._authenticate()
            if self._socket in ready:
                self._greet(objection)

    def send(self, requests: Mapping[bytes, Request]) -> None:
        last, frame = None, b""
        for host, request in requests.items():
            if request is not last:  # all get the same tick
                last, frame = request, encode(request)
            if not self._send(host, frame):
                raise self._departure(host)

    def receive(self, requests: Mapping[bytes, Request]) -> dict[bytes, Reply]:
        """Return each host's reply to what it was sent."""
        replies: dict[bytes, Reply] = {}
        began_s = since_s = time.monotonic()
        while len(replies) < len(requests):
            try:
                host, credential, frame = self._receive()
            except zmq.Again:
                host, credential, frame = b"", "", b""
            if self._credentials.get(host) != credential:  # silence, or a stranger
                self._look_at(requests.keys() - replies.keys(), began_s)
                continue
            try:
                reply = _REPLIES.decode(frame)
            except DECODE_ERRORS as error:
                raise HostError(host, f"it sent a malformed frame ({error}).") from None
            if host in replies or host not in requests or reply.number != requests[host].number:
                raise HostError(host, "it answered out of turn.")
            replies[host] = reply
            if self.on_wait:
                self.on_wait(host, time.monotonic() - since_s)
                since_s = time.monotonic()
        return replies

    def close(self, error: str = "") -> None:
        """Stop every host and release the sockets. It is safe to call again."""
        if not self._context.closed:
            for host in self.joined:
                self._send(host, encode(Stop(0, error)))
            self._context.destroy()  # closes its sockets first, or it would wait for them for ever

    def _bind(self, where: str) -> str:
        """A listener keeps the socket's options as they are now, so each has its own mechanism."""
        self._socket.ipv6 = "[" in where
        try:
            self._socket.bind(where)
        except zmq.ZMQError as error:
            raise InputError(
                f"Cannot listen on {where}: {zmq.strerror(error.errno or 0)}. Choose another "
                "address with --listen."
            ) from None
        return str(self._socket.getsockopt_string(zmq.LAST_ENDPOINT)).removeprefix("tcp://")

    def _missing(self) -> list[str]:
        present = {member.name for members in self.joined.values() for member in members}
        return [name for name in self._awaited if name not in present]

    def _authenticate(self) -> None:
        """Answer one request of ZAP (ZeroMQ RFC 27)."""
        version, number, _, _, _, mechanism, *proof = self._zap.recv_multipart()
        shown = z85.encode(proof[0]) if mechanism == b"CURVE" else b"".join(proof[1:])
        credential = b"%s %s" % (mechanism, shown)
        if credential.decode(errors="replace") in self._awaited.values():
            self._zap.send_multipart([version, number, b"200", b"", credential, b""])
        else:
            self._zap.send_multipart([version, number, b"400", b"", b"", b""])
            self._note_refusal("its key is not that of any agent that the run waits for.")

    def _greet(self, objection: Callable[[Hello], str | None]) -> None:
        host, credential, frame = self._receive()
        for gone in [other for other in self.joined if not self._send(other, PROBE)]:
            del self.joined[gone], self._credentials[gone]  # so that it may be started again
        try:
            version = msgspec.msgpack.decode(frame, type=_Greeting).protocol_version
            if version != PROTOCOL_VERSION:
                raise ValueError(f"it speaks protocol {version}, and the run {PROTOCOL_VERSION}")
            hello = msgspec.msgpack.decode(frame, type=Hello)
        except DECODE_ERRORS as error:
            reason: str | None = f"its first frame is no valid Hello ({error})."
        else:
            reason = self._false_claim(host, credential, hello) or objection(hello)
        if reason:
            self._send(host, encode(Refused(reason)))
            self._note_refusal(reason)
        else:
            self.joined[host], self._credentials[host] = hello.members, credential

    def _false_claim(self, host: bytes, credential: str, hello: Hello) -> str | None:
        names, missing = [member.name for member in hello.members], set(self._missing())
        if host in self.joined or not names or len(set(names)) < len(names):
            return "a host says Hello once, and names each of its agents once."
        for name in names:
            if name not in missing:
                return f"the run does not wait for {name[:80]!r}: it is not remote, or has joined."
            if self._awaited[name] != credential:
                return f"it does not have the key of '{name}'."
        return None

    def _note_refusal(self, reason: str) -> None:
        self._last_refusal = reason
        self.on_refusal(reason)

    def _receive(self) -> tuple[bytes, str, bytes]:
        """Return the next sender, its credential and its frame. Several parts count as none."""
        host, part = self._socket.recv(), self._socket.recv(copy=False)
        credential, frame = str(part.get("User-Id")), part.bytes
        while part.more:
            part, frame = self._socket.recv(copy=False), b""
        return host, credential, frame

    def _send(self, host: bytes, frame: bytes) -> bool:
        """Return whether the host is still connected."""
        try:
            self._socket.send(host, _MORE)
            self._socket.send(frame, _NOW)
        except zmq.Again:
            pass  # it reads nothing, so the deadline will name it
        except zmq.ZMQError:
            return False
        return True

    def _look_at(self, silent: Collection[bytes], since_s: float) -> None:
        hosts = sorted(silent, key=lambda host: self.joined[host][0].name)
        for host in hosts:
            if not self._send(host, PROBE):
                raise self._departure(host)
        if time.monotonic() - since_s > self._deadline_s:
            raise HostError(hosts[0], f"it did not answer within {self._deadline_s:g} s.")

    def _departure(self, host: bytes) -> HostError:
        return HostError(
            host,
            "it left the bus: its process or its connection ended, or it was cut off for a frame "
            f"of more than {self._most_frame_bytes:,} bytes.",
        )
