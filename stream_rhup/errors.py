"""Everything that stream-rhup raises on purpose. Each message is written for the user."""


class StreamRhupError(Exception):
    """The root of all errors that stream-rhup raises on purpose.

    Example:
        >>> issubclass(InputError, StreamRhupError)
        True
    """


class OptionError(StreamRhupError, ValueError):
    """An option has a bad value, or does not go with another. It is a ValueError too.

    Example:
        >>> Miner(windw=5)
        Traceback (most recent call last):
        stream_rhup.errors.OptionError: Miner(): there is no option 'windw'; did you mean window?
    """


class InputError(StreamRhupError, ValueError):
    """A file, record or value cannot be read. It is a ValueError too.

    Example:
        >>> Miner().add({"id": 3, "item": "tea", "quantity": "many"})
        Traceback (most recent call last):
        stream_rhup.errors.InputError: quantity: expected a number, got 'many'
    """


class StoreError(StreamRhupError):
    """The state folder is locked, full, damaged or made for something else."""


class ConnectorError(StreamRhupError):
    """Something outside has failed in a way that waiting will not mend. The run exits with 1.

    Its text is logged, like those of its subclasses, so keep secrets out of it.

    Example:
        >>> str(ConnectorError("the login was refused"))
        'the login was refused'
    """


class UnavailableError(ConnectorError):
    """Something outside is down for now. The service logs it, and calls again.

    Args:
        message: What is wrong.
        retry_after: For a sink, the seconds to wait first.

    Example:
        >>> UnavailableError("it answered 429", retry_after=30).retry_after
        30
    """

    def __init__(self, message: str, retry_after: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class UndeliverableError(ConnectorError):
    """A sink will never take a message. The service sends that batch singly, and sets it aside.

    Example:
        >>> isinstance(UndeliverableError("too large"), ConnectorError)
        True
    """


def quoted(value: object, limit: int = 60) -> str:
    """A user's value for an error message: short, and with control codes spelled out."""
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "a list"
    try:
        text = repr(value) if isinstance(value, str | bytes) else str(value)
    except ValueError:
        return "a number of thousands of digits"
    return text if len(text) <= limit else text[: limit - 3] + "..."
