"""What reading has to tell the user."""

from collections import Counter
from collections.abc import Sequence

from regretless.base.errors import InputError


class Diagnostics:
    """Collects notes, warnings and skipped rows, each said once."""

    def __init__(self, private: bool = False) -> None:
        self._private = private
        self._notes: dict[str, None] = {}
        self._warnings: dict[str, None] = {}
        self._skipped: Counter[str] = Counter()
        self._first: dict[str, str] = {}

    def note(self, sentence: str) -> None:
        self._notes[sentence] = None

    def warn(self, sentence: str) -> None:
        self._warnings[sentence] = None

    def skip(self, reason: str, count: int, first: str) -> None:
        if self._private and reason != "empty":
            raise InputError(
                f"{first} cannot be skipped ({reason}), because with --epsilon a row's content "
                "must not move the others; remove or complete it"
            )
        self._skipped[reason] += count
        self._first.setdefault(reason, first)

    @property
    def notes(self) -> list[str]:
        return list(self._notes) + self.skipped

    @property
    def skipped(self) -> list[str]:
        return [
            f"Skipped {counted(count, 'row')}: {reason} (first at {self._first[reason]})."
            for reason, count in self._skipped.items()
        ]

    @property
    def warnings(self) -> list[str]:
        return list(self._warnings)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(text: object) -> str:
    """Show a user's text in a message: short, on one line and without control characters."""
    whole = str(text)
    return repr(whole if len(whole) <= 60 else whole[:59] + "…")


def listed(names: Sequence[str], most: int = 8) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + rest
