"""Random streams: one for each name, so that adding an agent changes no one else's draws."""

import hashlib
import json

import numpy as np


def random_stream(seed: int, name: str) -> np.random.Generator:
    """Return the stream that belongs to `name` in a run with this `seed`."""
    digest = hashlib.sha256(f"{seed}/{name}".encode()).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest)))


def save_stream(stream: np.random.Generator) -> str:
    """Return the stream's position as text: its 128-bit integers do not fit in MessagePack."""
    return json.dumps(stream.bit_generator.state)


def restore_stream(stream: np.random.Generator, saved: str) -> None:
    stream.bit_generator.state = json.loads(saved)
