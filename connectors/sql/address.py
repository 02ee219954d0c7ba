"""A database's URL. Errors never quote it, as it may hold a password."""

import re
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import sqlalchemy as sa

from stream_rhup.errors import OptionError

_DEFAULT_KEEP = 3000  # A day of snapshots at the default --every.
_DEFAULT_PORT = 5432
_SEVERAL_HOSTS = re.compile(r"(\w+://(?:[^@]*@)?)([^/?@]*,[^/?@]*)([/?][^@]*|)")
_POSTGRESQL_FORM = (
    "a PostgreSQL URL should look like postgresql://USER:PASSWORD@HOST:PORT/DATABASE, "
    "with any other @ written as %40, and a ? in the password as %3F"
)
_SQLITE_FORM = (
    "an SQLite URL should look like sqlite:///FILE or sqlite:////ABSOLUTE/FILE, "
    "and takes no parameter but keep"
)
# Without these, a server that vanishes would hold up delivery for a quarter of an hour or more.
_LIBPQ_DEFAULTS = {
    "connect_timeout": "10",
    "keepalives_idle": "30",
    "tcp_user_timeout": "60000",
    "application_name": "stream-rhup",
}


class Address(NamedTuple):
    """A parsed URL. `keep` limits a group's snapshots, and its alerts. Only SQLite has a `file`."""

    url: sa.URL
    keep: int
    file: Path | None

    @classmethod
    def read(cls, text: str) -> "Address":
        is_sqlite = text.lower().startswith("sqlite:")
        wrong_form = OptionError(_SQLITE_FORM if is_sqlite else _POSTGRESQL_FORM)
        # Part of a password with an unescaped @ or ? would be taken for the host, and be logged.
        if not is_sqlite and re.search(r"[@?].*@", text, re.S):
            raise wrong_form
        try:
            url = sa.make_url(text) if is_sqlite else _with_hosts_as_parameters(text)
        except (sa.exc.ArgumentError, ValueError):
            raise wrong_form from None
        keep = str(url.query.get("keep", _DEFAULT_KEEP))
        if not re.fullmatch(r"[1-9][0-9]{0,8}", keep):
            raise OptionError("keep= in a database's URL should be a count from 1 to 999999999")
        url = url.difference_update_query(["keep"])
        if not is_sqlite:
            query = {**_LIBPQ_DEFAULTS, **url.query, "client_encoding": "utf8"}
            return cls(url.set(drivername="postgresql+psycopg", query=query), int(keep), None)
        if url.host or url.username or url.query or url.database in (None, "", ":memory:"):
            raise wrong_form
        file = Path(str(url.database))
        if file.is_dir():
            raise OptionError(f"{file} is a folder; name a file, such as {file / 'trends.db'}")
        return cls(url.set(drivername="sqlite"), int(keep), file)

    def without_password(self, text: str) -> str:
        for password in (self.url.password, *self.url.normalized_query.get("password", ())):
            if password:
                text = text.replace(password, "***")
        return text


def _with_hosts_as_parameters(text: str) -> sa.URL:
    """Parse a PostgreSQL URL, and move a list of several hosts into its parameters.

    libpq takes HOST:PORT,HOST:PORT in a URL, but SQLAlchemy takes them only as parameters.
    """
    if not (found := _SEVERAL_HOSTS.fullmatch(text)):
        return sa.make_url(text)
    places = [sa.make_url(f"postgresql://{place}") for place in found[2].split(",")]
    hosts = ",".join(unquote(place.host or "") for place in places)
    ports = ",".join(str(place.port or _DEFAULT_PORT) for place in places)
    return sa.make_url(found[1] + found[3]).update_query_dict({"host": hosts, "port": ports})
