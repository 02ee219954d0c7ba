"""Tells a shop which sets of products earn the most right now.

`mine` mines a file or a frame, `Miner` keeps a rolling window, and `backtest` replays a file as the
service would. The public names are those in `__all__`, here and in `stream_rhup.connector`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from .errors import InputError, OptionError, StreamRhupError

if TYPE_CHECKING:
    from .api import Miner, mine
    from .model import Alert, Bundle, Partner, Pattern, Reject, Snapshot, Trend
    from .service.backtest import backtest

__all__ = [
    "Alert",
    "Bundle",
    "InputError",
    "Miner",
    "OptionError",
    "Partner",
    "Pattern",
    "Reject",
    "Snapshot",
    "StreamRhupError",
    "Trend",
    "backtest",
    "mine",
]

if not TYPE_CHECKING:

    def __getattr__(name):
        """Loaded on first use, so that `--help` does not wait for numba."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        modules = {"mine": ".api", "Miner": ".api", "backtest": ".service.backtest"}
        return getattr(import_module(modules.get(name, ".model"), __name__), name)

    def __dir__():
        return __all__
