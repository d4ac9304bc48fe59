"""Read CBC's command line, as linopy, Pyomo, PuLP and scripts write it. Importing this loads nothing heavy."""

import re
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

# CBC takes any unambiguous start of a word. The part in brackets may be left out.
_SOLVES = r"solve|branch(andcut)?"
_RELAXES = r"initials(olve)?|duals(implex)?|primals(implex)?|barr(ier)?"
_ACTIONS = rf"{_SOLVES}|{_RELAXES}|max(imi[sz]e)?|min(imi[sz]e)?|stop|quit|exit|stat(istics)?|version|ampl"
_IRRELEVANT = r"timemode|basis[io]\w*|mips(tart)?|log(level)?"
_KEYS = {
    r"sec(onds)?|time_limit": "solve.time_limit",
    r"ratio(gap)?|gap": "solve.gap",
    r"method": "solve.method",
    r"relax_integers": "relax_integers",
}


@dataclass
class Call:
    """What a command line asks for."""

    model: str | None = None
    solution: str | None = None
    everything: bool = False
    """Whether the solution is to list all rows and columns."""
    sense: str | None = None
    overrides: list[str] = field(default_factory=list)
    """Keys of a config, as `--set` takes them."""
    ignored: list[str] = field(default_factory=list)
    actions: list[str] = field(default_factory=list)

    @property
    def solves(self) -> bool:
        return any(re.fullmatch(f"{_SOLVES}|{_RELAXES}", action) for action in self.actions)

    @property
    def relaxes(self) -> bool:
        """Whether it asks only for an LP algorithm, by which CBC solves the relaxation."""
        return not any(re.fullmatch(_SOLVES, action) for action in self.actions)


def parse(arguments: Sequence[str]) -> Call:
    call, words = Call(), deque(filter(None, arguments))
    while words:
        word = words.popleft()
        key, equals, value = word.lstrip("-").partition("=")
        if re.fullmatch(_ACTIONS, key.lower()):
            call.actions.append(key.lower())
            call.sense = key[:3].lower() if key.lower().startswith(("max", "min")) else call.sense
        elif call.model is None and not word.startswith("-") and re.search(r"\.(lp|mps)(\.\w+)?$", word, re.IGNORECASE):
            call.model = word
        else:
            if not equals and words and _is_value(words[0]):
                value = words.popleft()
            _take_option(call, key, value)
    return call


def _is_value(word: str) -> bool:
    return not re.match(r"-+[A-Za-z]", word) and not re.fullmatch(_SOLVES, word.lower())


def _take_option(call: Call, key: str, value: str) -> None:
    name = key.lower()
    if name == "import":
        call.model = value
    elif re.fullmatch(r"solu(tion)?", name):
        call.solution = value
    elif re.fullmatch(r"printi\w*", name):
        call.everything = value.lower() in ("all", "rows")
    elif name == "threads" and value == "1":
        call.overrides.append("cluster.workers=0")
    elif name.startswith(("solve.", "cluster.")):
        call.overrides.append(f"{key}={value}")
    elif own := next((own for pattern, own in _KEYS.items() if re.fullmatch(pattern, name)), None):
        call.overrides.append(f"{own}={value}")
    elif not re.fullmatch(_IRRELEVANT, name):
        call.ignored.append(key)
