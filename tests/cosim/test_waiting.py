"""Wall time may end a run, but it changes no result, and closing never waits for ever."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from threading import Thread

import pytest
import zmq

from gridbazaar.cosim.broker import Broker
from gridbazaar.cosim.clock import Clock
from gridbazaar.cosim.door import Door
from gridbazaar.cosim.guest import serve
from gridbazaar.cosim.kernel import Kernel
from gridbazaar.cosim.participant import Participant, handles
from gridbazaar.cosim.wire import PROTOCOL_VERSION, Hello, Member, Message, Stop, encode


class Word(Message, frozen=True):
    pass


class Dawdler(Participant):
    def __init__(self, name, delay_s=0.0):
        super().__init__(name)
        self.delay_s, self.heard = delay_s, []

    @handles(0)
    def speak(self):
        time.sleep(self.delay_s)
        self.send("hub", Word())

    @handles(Word)
    def listen(self, sender, word):
        self.heard.append((self.now_s, sender))


@pytest.mark.parametrize(("deadline_s", "delay_s"), [(20, 0.0), (20, 0.3), (9000, 0.3)])
def test_neither_the_deadline_nor_a_slow_answer_changes_what_is_heard(deadline_s, delay_s):
    hub, clock = Dawdler("hub"), Clock(0)
    clock.add_timetable([0, 60], [0])
    with (
        ThreadPoolExecutor() as pool,
        closing(Door(deadline_s)) as door,
        closing(Broker()) as broker,
    ):
        address = door.listen("127.0.0.1:0", ["a", "b"])
        for guest in (Dawdler("a", delay_s), Dawdler("b")):
            pool.submit(serve, address, [guest], 60)
        door.admit(60)
        broker.host_locally([hub])
        broker.connect(door)
        kernel = Kernel(clock, broker)
        while kernel.step():
            pass
    assert hub.heard == [(time_s, name) for time_s in (0, 60) for name in ("a", "b", "hub")]


def closes(thing):
    thread = Thread(target=thing.close, daemon=True)
    thread.start()
    thread.join(30)
    return not thread.is_alive()


def test_a_broker_closes_with_its_sockets_open_and_a_message_unread():
    broker = Broker()
    broker._socket.send(b"unread")
    assert closes(broker)


def test_a_door_closes_with_more_queued_than_a_stuck_host_will_take():
    door = Door(60)
    address = door.listen("127.0.0.1:0", ["stuck"])
    with zmq.Context() as context, context.socket(zmq.DEALER) as host:
        host.linger, host.rcvhwm = 0, 1
        host.connect(f"tcp://{address}")
        host.send(encode(Hello(PROTOCOL_VERSION, (Member("stuck", (), ()),))))
        door.admit(60)
        for _ in range(40):
            door.send(dict.fromkeys(door.joined, Stop(0, "x" * 10**6)))
        assert closes(door)
