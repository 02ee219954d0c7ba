"""Crontab expressions, with the meaning that cron gives them.

APScheduler's own CronTrigger counts weekdays from Monday, needs both the day of the month and the
weekday to match, and skips the midnight after the clocks go forward.
"""

from datetime import UTC, datetime, tzinfo

from apscheduler.triggers.base import BaseTrigger
from cronsim import CronSim, CronSimError

from ...errors import OptionError, quoted

_ALIASES = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
}


class Crontab(BaseTrigger):  # type: ignore[misc]
    """An APScheduler trigger for five fields in a time zone. A bad one raises OptionError."""

    def __init__(self, expression: str, zone: tzinfo) -> None:
        self._expression, self._zone = _ALIASES.get(expression, expression), zone
        try:
            first = len(self._expression.split()) == 5 and self.after(datetime.now(UTC))
        except CronSimError:
            first = None
        if not first:
            raise OptionError(
                "--cron: expected minute, hour, day, month and weekday, as in "
                f"'0 8-18 * * mon-fri', for a time that comes; got {quoted(expression)}"
            )

    def after(self, moment: datetime) -> datetime | None:
        """The next firing, in UTC: local times in autumn's repeated hour would compare equal."""
        firings = CronSim(self._expression, moment.astimezone(self._zone))
        in_utc = (firing.astimezone(UTC) for firing in firings)
        return next((firing for firing in in_utc if firing > moment), None)

    def get_next_fire_time(self, previous: datetime | None, now: datetime) -> datetime | None:
        return self.after(previous or now)
