"""Crontab expressions, with the meaning that cron gives them."""

import re
from datetime import UTC, datetime, tzinfo
from typing import Any

from ..errors import OptionError, quoted

_DAYS = ["sun", "mon", "tue", "wed", "thu", "fri", "sat"]
_ALIASES = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
}


def cron_trigger(expression: str, zone: tzinfo) -> Any:
    """APScheduler's own `from_crontab` counts weekdays from Monday, and needs both the day of the
    month and the weekday to match. Cron counts from Sunday, and takes either."""
    from apscheduler.triggers.combining import OrTrigger
    from apscheduler.triggers.cron import CronTrigger

    try:
        minute, hour, day, month, weekday = _ALIASES.get(expression, expression).lower().split()
        shared = {"minute": minute, "hour": hour, "month": month, "timezone": zone}
        days = [{"day": day}, {"day_of_week": ",".join(map(_weekdays, weekday.split(",")))}]
        if day.startswith("*") or weekday.startswith("*"):
            days = [days[0] | days[1]]
        trigger = OrTrigger([CronTrigger(**shared, **day_fields) for day_fields in days])
    except (ValueError, IndexError):
        raise OptionError(
            "--cron: expected minute, hour, day, month and weekday, as in '0 8-18 * * mon-fri', "
            f"got {quoted(expression)}"
        ) from None
    if not trigger.get_next_fire_time(None, datetime.now(UTC)):
        raise OptionError(f"--cron: {quoted(expression)} names a day that never comes")
    return trigger


def _weekdays(term: str) -> str:
    found = re.fullmatch(r"(\w+)(?:-(\w+))?(?:/(\d+))?", term.replace("*", "0-6"))
    if not found:
        raise ValueError
    first, last = (
        _DAYS.index(d) if d in _DAYS else int(d) for d in (found[1], found[2] or found[1])
    )
    last = 7 if last == 0 < first else last
    names = [[*_DAYS, "sun"][day] for day in range(first, last + 1, int(found[3] or 1))]
    return ",".join([names[0], *names[1:]])
