"""What a text says of a price's unit: its currency, its coin, and the energy that it buys."""

import re
import unicodedata
from dataclasses import dataclass

_KWH = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3, "gwh": 1e6, "mj": 1 / 3.6, "gj": 1e3 / 3.6}
_CODES = (
    "AED ARS AUD BGN BRL CAD CHF CLP CNY COP CZK DKK EUR GBP HKD HUF IDR ILS INR ISK JPY KRW MXN MYR NOK NZD PHP PLN "
    "RON RSD RUB SAR SEK SGD THB TWD UAH USD VND ZAR"
)
_DOLLARS, _CROWNS = "USD CAD AUD NZD SGD HKD MXN TWD ARS CLP COP BRL", "NOK SEK DKK ISK"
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
_WORD = re.compile(r"c€|€c(?:ent|t)?\b|[€$£¥¢₹]|/|[^\W\d_]+")
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])(?!Wh)|(?<=[A-Z]{3})(?=Per)")


@dataclass(frozen=True)
class PriceUnit:
    #: The kWh that one price is for; None if that is not said.
    kwh: float | None = None
    #: Whether it counts hundredths; None if no money is named.
    is_coin: bool | None = None
    #: The currencies that it may be in; empty if that is not said.
    currencies: frozenset[str] = frozenset()

    @property
    def scale(self) -> float:
        """What turns it into the currency for a kWh."""
        return (0.01 if self.is_coin else 1.0) / (self.kwh or 1.0)

    def is_in(self, currency: str) -> bool:
        """Unless both are known, and differ."""
        own = price_unit(currency).currencies
        return not (own and self.currencies) or bool(own & self.currencies)

    def with_(self, other: "PriceUnit") -> "PriceUnit":
        """All that both say. They must not contradict each other."""
        for mine, theirs in ((self.kwh, other.kwh), (self.is_coin, other.is_coin)):
            if None not in (mine, theirs) and mine != theirs:
                raise ValueError("it names two units")
        both = self.currencies & other.currencies
        if self.currencies and other.currencies and not both:
            raise ValueError("it names two currencies")
        coin = other.is_coin if self.is_coin is None else self.is_coin
        return PriceUnit(self.kwh or other.kwh, coin, both or self.currencies or other.currencies)


def price_unit(text: str) -> PriceUnit:
    """Raises ValueError if it names two."""
    text = re.sub(r"(?i)[(\[]\s*([cp])\s*[)\]]", r" \1/", text)
    words = _WORD.findall(_CAMEL.sub(" ", unicodedata.normalize("NFKC", text)).lower())
    found, coin = PriceUnit(), False
    for word, following in zip(words, [*words[1:], ""], strict=False):
        if word in _KWH:
            found = found.with_(PriceUnit(kwh=_KWH[word]))
        elif word in _CURRENCIES:
            found = found.with_(PriceUnit(currencies=frozenset(_CURRENCIES[word].split())))
        elif word in _COINS and (
            following in ("/", "per", "pro", *_KWH) or len(word) > 2 or word in ("ct", "¢") or len(words) == 1
        ):
            found, coin = found.with_(PriceUnit(currencies=frozenset(_COINS[word].split()))), True
    return PriceUnit(found.kwh, coin or (False if found.currencies else None), found.currencies)
