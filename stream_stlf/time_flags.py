"""The times that commands are given with --from and --until."""

from datetime import datetime, tzinfo

from stream_stlf.errors import InputError


def parse_time(text: str, zone: tzinfo, flag: str) -> int:
    """In seconds since 1970 UTC. A time without an offset is on the clock of `zone`."""
    try:
        moment = datetime.fromisoformat(text.strip())
        return int((moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp())
    except (ValueError, OverflowError):
        raise InputError(f"{flag}: {text!r} is not a time such as 2025-01-31 or 2025-01-31T13:00:00Z") from None
