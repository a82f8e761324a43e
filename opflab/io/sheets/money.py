"""Currencies in headers and cells. They are left out, but none may be taken for a prefix such as "cents"."""

import re

DOLLARS = re.compile(r"(?<![A-Za-z])(US|U|C|CA|CAN|Can|A|AU|NZ|S|SG|HK|NT|MX|Mex|R|N|RD|J|TT)\$")
CODES = "euros?|eur|usd|chf|gbp|dkk|sek|nok|pln|czk|huf|ron|try|inr|cny|jpy|krw|cad|aud|nzd|brl|zar|kr|zł"
BEFORE_PER = "dollars?|pounds?|rs|rm|ft|kč|lei|yuan|rmb|idr|mxn|php|thb|ngn|kes|egp|pkr|bdt|sgd|hkd|rub|uah|myr|vnd"
CURRENCIES = re.compile(rf"\b({CODES})\b|\b({BEFORE_PER})\b(?= per )")
CENTS = re.compile(r" (cents?|ct|c|p|pence|rp|rappen|øre|öre)(?= per [km]w)")
EITHER = re.compile(r"(?<![A-Za-z])([Rr][Pp]|[CP]|c\$)[ _]*(/|(?i:per))")
KINDS = {"€": r"€|\beur", "$": r"\$|\b(usd|cad|aud|nzd|dollar)", "£": r"£|\b(gbp|pound)", "CHF": r"\bchf\b"}


def money_doubt(text: str, currency: str = "") -> str:
    """Why its unit could be either cents or whole money, if it could."""
    if not (found := EITHER.search(text)) or (found[1].lower() == "rp" and currency.upper() == "CHF"):
        return ""
    return f"{found[1]} may be cents, or a currency. Write ct for cents, or else leave the currency out"


def currencies_in(text: str) -> set[str]:
    return {name for name, pattern in KINDS.items() if re.search(pattern, text.lower().replace("_", " "))}
