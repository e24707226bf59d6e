"""Batches from the times of acquisition: the spectra that were measured at one sitting."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta

#: Work that goes on past midnight, after no longer a pause than this, is still the same batch.
_PAUSE = timedelta(hours=6)
#: Within one date, only a night's pause starts another batch. Far from Greenwich, a night has one UTC date.
_NIGHT = timedelta(hours=12)


def sessions(times: Iterable[str]) -> dict[str, str]:
    """Each time's batch, which is named by the date on which it began. No batch lasts over a day."""
    names, moments = {time: time[:10] for time in times if time}, []
    for time in names:
        with suppress(ValueError, OverflowError):
            moment = datetime.fromisoformat(time)
            moments.append((moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC), time))
    batches: list[list[tuple[datetime, str]]] = []
    for moment, time in sorted(moments):
        if batches and moment - batches[-1][0][0] < timedelta(days=1):
            is_same_date = time[:10] == batches[-1][0][1][:10]
            if moment - batches[-1][-1][0] < (_NIGHT if is_same_date else _PAUSE):
                batches[-1].append((moment, time))
                continue
        batches.append([(moment, time)])
    dates = Counter(batch[0][1][:10] for batch in batches)
    for batch in batches:
        first = batch[0][1]
        name = first[:10] if dates[first[:10]] == 1 else first[:16].replace("T", " ")
        names |= dict.fromkeys((time for _, time in batch), name)
    return names
