"""What a heading or a row's label says of its readings: import, export, or something else."""

import re
from enum import IntEnum

from zonewatt.reading.headings import words_of
from zonewatt.reading.money import price_unit
from zonewatt.reading.units import units_in


class Flow(IntEnum):
    """The higher, the surer that it is what the utility bills."""

    #: Export, reactive energy, another fuel, or a cost.
    OTHER = 0
    #: Import less export.
    NET = 1
    UNSAID = 2
    #: With solar panels this may be more than the import.
    USE = 3
    IMPORT = 4


#: Each is looked for at the start of a word. The codes are OBIS's, and those of Australia's channels.
_OTHER = re.compile(
    r"\b(export|inje[ck]t|generat|produ[ck]tion|produksjon|produ[zc]ion|opwek|terug|einspeis|erzeug|feed ?in|received"
    r"|returned|surplus|solar|pv\b|sold\b|vertid|excedent|immess|tuotanto|to (the )?grid|rea[ck]ti|blind|apparent|kvar"
    r"|kva\b|kvah|gas\b|water\b|cost|kosten|price|temperat|voltage|power factor|co2|carbon|emission)"
)
_OTHER_CODE = re.compile(r"\b[AP] ?-(?!\w)|\b[RQ] ?[-+]|(?<![\d.])[2-8]\.(8|29)\.\d|^[BQK]\d$")
_IMPORT = re.compile(
    r"\b(import|deliver|offtake|afname|levering|(netz)?bezug|purchas|from (the )?grid|soutir|pr[ée]l[eè]v|prelie|uttak)"
)
_IMPORT_CODE = re.compile(r"\b[AP] ?\+|(?<![\d.])1\.(8|29)\.\d|^E\d$")
_USE = re.compile(
    r"\b(usage|used?\b|cons[ou]m|verbruik|verbrauch|forbru[kg]|förbruk|kulutus|controlled|general)"
)
#: A register that counts beside the main one, and at the same times.
_BESIDE = re.compile(r"(?i:controlled|off.?peak)|^E[2-9]$")


def flow_of(text: str) -> Flow:
    text = text[:300]
    words = " ".join(words_of(text))
    units = [unit for unit in units_in(text) if unit.kind != "time"]
    is_electric = any(unit.kind == "power" or unit.name.endswith("Wh") for unit in units)
    if _OTHER.search(words) or _OTHER_CODE.search(text) or (units and not is_electric) or _names_money(text):
        return Flow.OTHER
    if re.search(r"\bnet(to)?\b", words):
        return Flow.NET
    if _IMPORT.search(words) or _IMPORT_CODE.search(text):
        return Flow.IMPORT
    return Flow.USE if _USE.search(words) else Flow.UNSAID


def _names_money(text: str) -> bool:
    try:
        return bool(price_unit(text).coins) and bool(re.search(r"[(\[/€$£]", text))
    except ValueError:
        return False


def counts_beside(label: str) -> bool:
    return bool(_BESIDE.search(label))
