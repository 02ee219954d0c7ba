"""Keeps values in a temporary file."""

import pickle
import tempfile
from typing import Generic, TypeVar

from ...errors import StoreError

Value = TypeVar("Value")


class Spill(Generic[Value]):
    """Values in an unnamed temporary file, which is private and is removed even after a kill."""

    def __init__(self) -> None:
        try:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
        except OSError as error:
            raise _no_room(error) from None

    def put(self, value: Value) -> int:
        """Writes the value, and returns its place for `get`."""
        try:
            place = self._file.seek(0, 2)
            pickle.dump(value, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        except OSError as error:
            raise _no_room(error) from None
        return place

    def get(self, place: int) -> Value:
        self._file.seek(place)
        value: Value = pickle.load(self._file)
        return value

    def close(self) -> None:
        self._file.close()


def _no_room(error: OSError) -> StoreError:
    return StoreError(
        f"large input is sorted in a temporary file, which cannot be written ({error.strerror}). "
        "Set TMPDIR to a folder with room."
    )
