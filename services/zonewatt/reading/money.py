"""What a text says of a price's unit: its currency, its coin, and the energy that it buys."""

import re
import unicodedata
from dataclasses import dataclass

from zonewatt.reading.headings import BRACKETED

_KWH = {
    "wh": 1e-3,
    "kwh": 1.0,
    "kwhr": 1.0,
    "mwh": 1e3,
    "mwhr": 1e3,
    "gwh": 1e6,
    "mj": 1 / 3.6,
    "gj": 1e3 / 3.6,
}
_CODES = (
    "AED ARS AUD BGN BRL CAD CHF CLP CNY COP CZK DKK EUR GBP HKD HUF IDR ILS INR ISK JPY KRW MXN MYR NOK NZD PHP PLN "
    "RON RSD RUB SAR SEK SGD THB TWD UAH USD VND ZAR"
)
_DOLLARS = "USD CAD AUD NZD SGD HKD MXN TWD ARS CLP COP BRL"
_CROWNS = "NOK SEK DKK ISK"
#: The currencies that each word may mean.
_CURRENCIES = {code.lower(): code for code in _CODES.split()} | {
    **dict.fromkeys(("€", "euro", "euros"), "EUR"),
    **dict.fromkeys(("$", "dollar", "dollars"), _DOLLARS),
    **dict.fromkeys(("kr", "kroner", "kronor"), _CROWNS),
    **dict.fromkeys(("¥", "yen", "yuan", "rmb", "元"), "JPY CNY"),
    **{"£": "GBP", "zł": "PLN", "kč": "CZK", "₹": "INR"},
}
#: The hundredths, with their currencies where they show them. One of a single letter counts only before a slash.
_COINS = {
    **dict.fromkeys(
        ("ct", "cts", "cent", "cents", "¢", "c", "snt", "centimes", "centesimi", "céntimos", "centimos"), ""
    ),
    **dict.fromkeys(("eurocent", "eurocents", "ceur", "c€", "€ct", "€c", "€cent"), "EUR"),
    **dict.fromkeys(("p", "pence", "penny"), "GBP"),
    **dict.fromkeys(("øre", "öre", "ore", "oere"), _CROWNS),
    **{
        "rp": "CHF",
        "rappen": "CHF",
        "gr": "PLN",
        "grosz": "PLN",
        "groszy": "PLN",
        "paise": "INR",
        "fen": "CNY",
    },
}
#: Thousandths of a dollar.
_MILLS = ("mill", "mills", "mil", "mils")
#: These are also plain words or letters, so they count only before a slash.
_SHORT_CURRENCIES = {
    **dict.fromkeys(("fr", "sfr", "franken"), "CHF"),
    **dict.fromkeys(("lei", "leu"), "RON"),
    **dict.fromkeys(("lv", "лв"), "BGN"),
    **dict.fromkeys(("try", "tl"), "TRY"),
    **dict.fromkeys(("won", "원"), "KRW"),
    **dict.fromkeys(("pound", "pounds"), "GBP"),
    **dict.fromkeys(("rs", "rupees"), "INR PKR LKR NPR"),
    **{
        "ft": "HUF",
        "r": "ZAR BRL",
        "rm": "MYR",
        "zl": "PLN",
        "kc": "CZK",
        "грн": "UAH",
        "руб": "RUB",  # noqa: RUF001
        "円": "JPY",
    },
}
_PER = ("/", "per", "pro")
_WORD = re.compile(r"c€|€c(?:ent|t)?\b|[€$£¥¢₹]|/|[^\W\d_]+")
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])(?!W[hH])|(?<=[A-Z]{3})(?=Per)")
_SPELT_OUT = re.compile(r"\b(?:(k)ilo|(m)ega|(g)iga)[- ]?watt[- ]?(?:hours?|stunden?)\b", re.I)
#: As in the town Kr.sand.
_ABBREVIATED_NAME = re.compile(r"\b[^\W\d_]{1,3}\.(?!per|pr\b|pro|[kmg]wh|in[ck]l|e[xk])[a-zæøåäö]{3,}\b")


@dataclass(frozen=True)
class PriceUnit:
    #: The kWh that one price is for; None if that is not said.
    kwh: float | None = None
    #: How many of its coins make one of the currency: 1, 100 or 1,000. None if no money is named.
    coins: int | None = None
    #: The currencies that it may be in; empty if that is not said.
    currencies: frozenset[str] = frozenset()

    @property
    def divisor(self) -> float:
        """What a price is divided by, to be in the currency for a kWh."""
        return (self.coins or 1) * (self.kwh or 1.0)

    @property
    def scale(self) -> float:
        return 1 / (self.coins or 1) / (self.kwh or 1.0)

    def is_in(self, currency: str) -> bool:
        """Unless both are known, and differ."""
        own = price_unit(currency).currencies
        return not (own and self.currencies) or bool(own & self.currencies)

    def with_(self, other: "PriceUnit") -> "PriceUnit":
        """All that both say. They must not contradict each other."""
        for mine, theirs in ((self.kwh, other.kwh), (self.coins, other.coins)):
            if None not in (mine, theirs) and mine != theirs:
                raise ValueError("it names two units")
        both = self.currencies & other.currencies
        if self.currencies and other.currencies and not both:
            raise ValueError("it names two currencies")
        return PriceUnit(
            self.kwh or other.kwh, self.coins or other.coins, both or self.currencies or other.currencies
        )


def _words_of(text: str) -> list[str]:
    text = _ABBREVIATED_NAME.sub(" ", unicodedata.normalize("NFKC", text))
    text = re.sub(r"(?i)[(\[]\s*([cp])\s*[)\]]", r" \1/", text)
    text = _SPELT_OUT.sub(lambda found: f"{found[found.lastindex or 0]}wh".lower(), text)
    return _WORD.findall(_CAMEL.sub(" ", text).lower())


def price_unit(text: str) -> PriceUnit:
    """Raises ValueError if it names two."""
    words = _words_of(text)
    found = PriceUnit()
    coins = None
    for word, following in zip(words, [*words[1:], ""], strict=False):
        is_per = following in (*_PER, *_KWH)
        currencies = ""
        if word in _KWH:
            found = found.with_(PriceUnit(kwh=_KWH[word]))
        elif word in _CURRENCIES:
            currencies = _CURRENCIES[word]
        elif word in _SHORT_CURRENCIES and following == "/":
            currencies = _SHORT_CURRENCIES[word]
        elif word in _MILLS and (is_per or len(words) == 1 or f"({word})" in text.lower()):
            currencies = _DOLLARS
            coins = 1000
        elif word in _COINS and (is_per or len(word) > 2 or word in ("ct", "¢") or len(words) == 1):
            currencies = _COINS[word]
            coins = 100
        found = found.with_(PriceUnit(currencies=frozenset(currencies.split())))
    return PriceUnit(found.kwh, coins or (1 if found.currencies else None), found.currencies)


def word_for_money(text: str) -> str | None:
    """The word that stands where the money would: before `/kWh`, or in brackets before `per kWh`."""
    for part in (*BRACKETED.findall(text), text):
        words = _words_of(part)
        for word, per, energy in zip(words, words[1:], words[2:], strict=False):
            if energy in _KWH and (per == "/" or (per in _PER and part is not text)):
                return word
    return None
