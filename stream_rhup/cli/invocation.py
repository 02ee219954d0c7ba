"""What `main` hands to a command."""

import threading
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Invocation:
    arguments: list[str]
    options: dict[str, Any]
    # A signal ends the process at once, unless the command has set this and watches `stop`.
    watches_stop: bool = False
    stop: threading.Event = field(default_factory=threading.Event)
