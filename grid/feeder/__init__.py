"""Distribution feeders, solved by OpenDSS."""

from .bundled import BUNDLED_FEEDERS, feeder_model
from .controls import FeederState
from .feeder import Feeder
from .meters import PowerFlow

__all__ = ["BUNDLED_FEEDERS", "Feeder", "FeederState", "PowerFlow", "feeder_model"]
