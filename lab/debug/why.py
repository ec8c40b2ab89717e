"""Answer `why`. An answer rests on what the run recorded, and says where that falls short."""

from ...core.errors import InputError, suggest
from ..timeline import Timeline
from .explanation import Explanation
from .why_bid import why_bid
from .why_payment import why_payment
from .why_price import why_price
from .why_profit import why_profit
from .words import read_words

SUBJECTS = {"price": why_price, "bid": why_bid, "payment": why_payment, "profit": why_profit}


def why(timeline: Timeline, question: str) -> Explanation:
    subject, _, rest = (question.strip() or "price").partition(" ")
    if subject not in SUBJECTS:
        raise InputError(f"`why` does not explain '{subject}'. {suggest(subject, SUBJECTS)}")
    return SUBJECTS[subject](timeline, read_words(timeline, rest))
