"""Which sets of products earn the most right now. The public names are those in `__all__`."""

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
