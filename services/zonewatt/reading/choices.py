"""What a user may say of a file of prices or readings, and how a doubt about one is put to them.

A reader never picks among equals. It lists the candidates, each with the keys that choose it and with what it
would give for one row. The caller spells those keys as a site file's line, or as a command's options.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, tzinfo
from typing import Literal

from zonewatt.errors import InputError

Stamping = Literal["start", "end"]
DateOrder = Literal["day-first", "month-first"]
DecimalMark = Literal["point", "comma"]
MOST_CHOICES = 20


@dataclass(frozen=True)
class Choice:
    keys: Mapping[str, object]
    gives: str


@dataclass(frozen=True)
class Doubt:
    #: With the file and the line.
    cause: str
    #: The likeliest first.
    choices: Sequence[Choice]


@dataclass(frozen=True)
class Keys:
    """Each overrules what the file says, or seems to say."""

    column: str | None = None
    time: str | None = None
    unit: str | None = None
    clock: tzinfo | None = None
    stamps: Stamping | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    counted_from: date | None = None
    #: Only the rows with these values in these columns.
    where: Mapping[str, str] = field(default_factory=dict)
    #: What the user would write to add some keys. None where there is no way to give any.
    spell: Callable[[Mapping[str, object]], str] | None = None
    #: Where they would write it, as in "add {} to the command".
    advice: str = ""

    def told(self, doubt: Doubt) -> str:
        if self.spell is None or not doubt.choices:
            return doubt.cause
        shown = doubt.choices[:MOST_CHOICES]
        lines = [f"{doubt.cause}: {self.advice.format('one of these' if len(shown) > 1 else 'this')}"]
        lines += (f"  {self.spell(each.keys)}  # {' '.join(each.gives.split())}" for each in shown)
        if more := len(doubt.choices) - len(shown):
            lines.append(f"  and likewise for {more:,} more")
        return "\n".join(lines)

    def refusal(self, doubt: Doubt) -> InputError:
        return InputError(self.told(doubt))
