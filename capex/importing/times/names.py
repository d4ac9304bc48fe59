"""Reads what a column's name says about its time, in the languages that publishers use."""

import re

from capex.study.readers.stamps import without_accents


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_PARTS = {
    "year": _set("year yr yyyy jahr annee ano anno jaar ar rok"),
    "month": _set("month mo mon monat mois mes mese maand maned manad miesiac"),
    "day": _set("day dy tag jour dia giorno dag dzien"),
    "hour": _set("hour hours hr he hourending stunde heure heures hora ora uur timme godzina godz tunti"),
    "minute": _set("minute minutes min minuto minuut"),
    "period": _set(
        "period periods periode periodo sp settlementperiod interval intervall slot isp ptu pte mtu quarter "
        "viertelstunde"
    ),
    "time": _set(
        "time timestamp datetime timestep timesteps step snapshot snapshots t date datum zeit uhrzeit zeitstempel "
        "zeitpunkt zeitschritt temps horodate fecha tiempo tempo tijd tid dato aika czas"
    ),
}
_START = _set("start begin beginning starting from von anfang beginn debut inicio inizio van fra")
_END = _set("end ending ended he hourending to until bis ende fin fine tot til")
_UTC = _set("utc gmt")
_LOCAL = _set("local lokal locale")
_PUBLICATION = _set("update updated created publish published publication issue issued run lastchanged modified")
_QUALIFIERS = _START | _END - _PARTS["hour"] | _UTC | _LOCAL
_QUALIFIERS |= _set("of at the de number no nr index id stamp settlement delivery trading trade opr operating cet cest")


def _words(name: str) -> list[str]:
    return re.findall("[a-z]+", without_accents(re.sub("(?<=[a-z])(?=[A-Z])", " ", name)).lower())


def time_part(name: str) -> str | None:
    """Return `year`, `month`, `day`, `hour`, `minute`, `period` or `time`, if the name says that and nothing else."""
    bare = re.sub(r"(?i)\(.*?\)|\[.*?\]|[ _]of[ _](the[ _])?(day|year)", "", name)
    words = [word for word in _words(bare) if word not in _QUALIFIERS]
    if not words or not all(any(word in known for known in _PARTS.values()) for word in words):
        return None
    return next(part for part, known in _PARTS.items() if words[-1] in known)


def says_utc(name: str) -> bool:
    return not _UTC.isdisjoint(_words(name)) and not re.search(r"(?i)(utc|gmt) ?[-+] ?0?[1-9]|bst", name)


def says_end(name: str) -> bool | None:
    """Whether the stamps end their interval. None if the name does not say."""
    words = set(_words(name))
    if words & _START or re.search("(?i)start|begin", name):
        return False
    return True if words & _END or re.search("(?i)end(time|date)|(interval|hour)end", name) else None


def is_market_interval(name: str) -> bool:
    """Whether the name is one of AEMO's for its stamps, which end their interval."""
    return name.upper() in ("SETTLEMENTDATE", "INTERVAL_DATETIME")


def says_publication(name: str) -> bool:
    """Whether the column tells when a row was published, and not what time it describes."""
    return not _PUBLICATION.isdisjoint(_words(name))


def preference(name: str) -> tuple[bool, ...]:
    """A sort key among columns of time. UTC comes first, because it has no repeated hour."""
    words = set(_words(name))
    return says_publication(name), not says_utc(name), bool(says_end(name)), bool(words & _LOCAL), not time_part(name)
