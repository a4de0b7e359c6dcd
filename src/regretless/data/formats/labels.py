"""What labels mean, as far as their spelling tells."""

import re
from collections.abc import Sequence

from regretless.data.formats.names import key

_YES = {"1", "+", "yes", "y", "true", "t", "positive", "pos", "ja", "j", "oui", "si", "sí", "sì"}
_YES |= {"sim", "tak", "да", "wahr", "vrai", "verdadero", "是", "はい"}
_NO = {"0", "-1", "-", "no", "n", "false", "f", "negative", "neg", "nein", "nee", "nej", "non"}
_NO |= {"não", "nie", "нет", "falsch", "faux", "falso", "否", "いいえ"}


def truth(label: str) -> bool | None:
    """Say whether a label is a way to write yes, or no, or neither."""
    return True if key(label) in _YES else False if key(label) in _NO else None


def negative_first(labels: Sequence[str]) -> list[str]:
    """Turn two labels round if the second is the first one's denial: ja, nein or ill, not ill."""
    first, second = labels
    denies = re.fullmatch(rf"(no|not|non)[ _-]?{re.escape(key(first))}", key(second))
    turned = denies or (truth(first), truth(second)) == (True, False)
    return [second, first] if turned else [first, second]
