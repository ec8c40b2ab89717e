"""Spoil a sound text as a slip of the hand, a broken download or a careless script might."""

import re

_PIECE = re.compile(r"[\w.]+|\s+|.", re.DOTALL)
_ODD = [
    *"\"'[]{}(),;:=#%!&*?|<>~@\\/-+.\t\n\r\0\x1a\ufeff\xa0\u2028",
    *("", " ", "0", "-1", "1", "2", "13", "24", "25", "60", "0.5", "9999", "99999999999"),
    *("1e308", "-1e308", "1e999", "1e-320", "9223372036854775808", "nan", "inf", "²", "٣", "İ"),
    *("null", "no", "08:00", "24:00", "02X", "1,234", "0001-01-01", "9999-12-31", "2023-03-12"),
    *(
        "[]",
        "{}",
        "[[1]]",
        "<<: ",
        "*like",
        "!x ",
        '"\\0"',
        '"\\ud800"',
        '"\\UFFFFFFFF"',
        "~x",
        "..",
    ),
]
_RUNS = ("9", " ", "a", "[", "(", "'", ",", ".", "a.", "a/")


def spoiled(text, random, run_length=5000):
    """Return `text` with one to three changes, as `random` chooses."""
    for _ in range(random.choice((1, 1, 2, 3))):
        whole_lines = random.randrange(5) == 0
        pieces = (text.splitlines(True) if whole_lines else _PIECE.findall(text)) or [""]
        here, other = random.randrange(len(pieces)), random.choice(pieces)
        own, odd = pieces[here], random.choice(_ODD)
        change = random.randrange(10)
        if change == 0:
            del pieces[here:]
        elif change == 1:  # as when a whole column is wrong
            pieces = [odd if piece == own else piece for piece in pieces]
        elif change == 2:
            pieces[here] = random.choice(_RUNS) * run_length + random.choice((own, odd))
        elif change < 6 and (numbers := [n for n, p in enumerate(pieces) if p[:1].isdigit()]):
            pieces[random.choice(numbers)] = odd
        else:
            pieces[here] = random.choice(("", odd, own + odd, own + own, other))
        text = "".join(pieces)
    return text


def spoiled_bytes(raw, random):
    raw = bytearray(raw)
    for _ in range(random.choice((1, 1, 2, 4))):
        here = random.randrange(len(raw) + 1)
        byte = random.choice((0, 1, 0x7F, 0x80, 0xFF, random.randrange(256)))
        raw[here : here + random.choice((0, 1, 1, 1, 1, 1, 9999))] = [byte]
    return bytes(raw)
