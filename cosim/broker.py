"""The broker's end of the bus: one ZeroMQ ROUTER socket, and the hosts that have joined it."""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress

import msgspec
import zmq

from ..core.errors import RunError
from .host import Host
from .participant import Participant
from .wire import PROTOCOL_VERSION, Hello, Member, Reply, Request, Stop, encode

_FRAMES = msgspec.msgpack.Decoder(Hello | Reply)
_STOP_LINGER_MS = 1000


class Broker:
    """Exchanges numbered requests and replies with each host.

    Wall time is used only to give up on a silent host. It never decides what is delivered.
    """

    def __init__(self, address: str = "inproc://bus", patience_s: float = 600.0) -> None:
        self.members: dict[str, Member] = {}
        self.host_of: dict[str, bytes] = {}
        self._local_hosts: dict[bytes, Host] = {}
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.ROUTER)
        self._socket.setsockopt(zmq.ROUTER_MANDATORY, 1)  # fail, where the default is to drop
        self._socket.setsockopt(zmq.RCVTIMEO, int(patience_s * 1000))
        self._socket.setsockopt(zmq.LINGER, _STOP_LINGER_MS)
        self._socket.bind(address)
        self.address = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def host_locally(self, participants: Iterable[Participant]) -> None:
        """Run `participants` in this process and thread. They use the socket like any others."""
        listed = list(participants)
        host = Host(self._context, self.address, listed)
        self.wait_for([participant.name for participant in listed])
        self._local_hosts[self.host_of[listed[0].name]] = host

    def wait_for(self, names: Collection[str]) -> None:
        """Complete the handshake: nothing is sent to a host before it has said hello."""
        while missing := [name for name in names if name not in self.members]:
            try:
                host, hello = self._receive()
            except zmq.Again:
                raise RunError(f"{', '.join(missing)} did not join in time.") from None
            if not isinstance(hello, Hello) or hello.protocol_version != PROTOCOL_VERSION:
                raise RunError(f"A host did not greet the bus in protocol {PROTOCOL_VERSION}.")
            for member in hello.members:
                if member.name in self.members:
                    raise RunError(f"Two participants joined as '{member.name}'.")
                self.members[member.name], self.host_of[member.name] = member, host

    def exchange(self, requests: Mapping[bytes, Request]) -> dict[bytes, Reply]:
        """Send each host its request, and return every host's reply."""
        for host, request in requests.items():
            try:
                self._socket.send_multipart((host, encode(request)))
            except zmq.ZMQError:
                raise RunError(f"{self._names([host])} left the bus.") from None
        for host in requests:
            if host in self._local_hosts:
                self._local_hosts[host].serve_one()
        replies: dict[bytes, Reply] = {}
        while len(replies) < len(requests):
            try:
                host, reply = self._receive()
            except zmq.Again:
                silent = self._names(requests.keys() - replies.keys())
                raise RunError(f"{silent} did not answer in time.") from None
            expected = host in requests and host not in replies
            if not (
                expected and isinstance(reply, Reply) and reply.number == requests[host].number
            ):
                raise RunError(f"{self._names([host])} answered out of turn.")
            replies[host] = reply
        return replies

    def close(self) -> None:
        """Stop every host and release the sockets. It is safe to call again."""
        if self._context.closed:
            return
        for host in set(self.host_of.values()) - self._local_hosts.keys():
            with suppress(zmq.ZMQError):  # a host that has gone needs no telling
                self._socket.send_multipart((host, encode(Stop(0))), zmq.DONTWAIT)
        self._context.destroy()  # closes its sockets first, or it would wait for them for ever

    def _receive(self) -> tuple[bytes, Hello | Reply]:
        host, *frames = self._socket.recv_multipart()
        try:
            return host, _FRAMES.decode(b"".join(frames))
        except msgspec.MsgspecError as error:
            raise RunError(f"{self._names([host])} sent a malformed frame ({error}).") from None

    def _names(self, hosts: Collection[bytes]) -> str:
        names = [f"'{name}'" for name, host in self.host_of.items() if host in hosts]
        return f"The host of {', '.join(names)}" if names else "An unknown host"
