"""A PostgreSQL address, handled so that no message can show its password."""

from urllib.parse import quote

import sqlalchemy as sa

from healthindex.errors import UsageError

_FORM = "Write postgresql://USER:PASSWORD@HOST:PORT/DATABASE, with any other @ as %40."
_SECRET_OPTIONS = ("password", "sslpassword")


def parse_url(text: str) -> sa.URL:
    """What cannot be parsed is not quoted, since there is no telling which part of it is the password."""
    try:
        url = sa.make_url(text.strip())
    except (sa.exc.ArgumentError, ValueError):
        url = None
    # After a bare @ in the password, the rest of it would be looked up as a host.
    if url is None or (url.password is not None and "@" in text.split(":", 2)[2].partition("@")[2]):
        raise UsageError(f"The URL cannot be read. {_FORM}")
    if url.get_backend_name() not in ("postgresql", "postgres"):
        raise UsageError(f"publish copies to PostgreSQL only. {_FORM}")
    return url.set(drivername="postgresql+psycopg")


def shown_url(url: sa.URL) -> str:
    bare = sa.URL.create("postgresql", url.username, None, url.host, url.port, url.database)
    return bare.render_as_string()


def without_passwords(message: str, url: sa.URL) -> str:
    secrets = [
        url.password,
        *(value for name in _SECRET_OPTIONS for value in url.normalized_query.get(name, ())),
    ]
    for secret in filter(None, secrets):
        message = message.replace(secret, "***").replace(quote(secret, safe=""), "***")
    return message
