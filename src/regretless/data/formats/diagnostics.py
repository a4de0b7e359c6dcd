"""What reading has to tell the user."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from regretless.base.errors import InputError

ABOVE = "above the table"
UNITS = "a line of units"
_LAYOUT = ("empty", ABOVE, UNITS)
_NO_DATA = (*_LAYOUT, "comment", "repeated header", "totals")
_MANY_LOST = 0.1


class Diagnostics:
    """Collects notes, warnings and skipped rows, each said once."""

    def __init__(self, private: bool = False) -> None:
        self.private = private
        self.rows_used = 0
        """The rows that were parsed and handed on."""
        self.open_quote: str | None = None
        """Where a quote opened that a live source has not closed yet."""
        self.forms: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
        """For a topic and a column or source, each way that it was written and its first place."""
        self._notes: dict[str, None] = {}
        self._warnings: dict[str, str] = {}
        self._skipped: Counter[str] = Counter()
        self._first: dict[str, str] = {}
        self._advice: dict[str, str] = {}

    def note(self, sentence: str) -> None:
        self._notes[sentence] = None

    def warn(self, sentence: str, topic: str | None = None) -> None:
        """Of the warnings about one `topic`, only the first is kept."""
        self._warnings.setdefault(topic or sentence, sentence)

    def bad_row(self, error: InputError) -> None:
        """Stop at a line that cannot be read. A subclass may return, and the line is left out."""
        raise error

    def skip(self, reason: str, count: int, first: str, advice: str = "") -> None:
        if self.private and reason not in _LAYOUT:
            raise InputError(
                f"{first} cannot be skipped ({reason}), because with --epsilon a row's content "
                "must not move the others; remove or complete it"
            )
        self._count(reason, count, first, advice)

    def pass_over(self, line: bytes, place: str) -> None:
        """Count a line that its format defines to be no row: an empty one, or a comment."""
        self._count("comment" if line.strip() else "empty", 1, place)

    def _count(self, reason: str, count: int, first: str, advice: str = "") -> None:
        self._skipped[reason] += count
        self._first.setdefault(reason, first)
        if advice:
            self._advice.setdefault(reason, f" {advice}")

    @property
    def skipped_rows(self) -> dict[str, int]:
        """How many rows were skipped for each reason."""
        return dict(self._skipped)

    @property
    def lost_share(self) -> float:
        """The share of the rows of data that were skipped. Empty lines and totals are no data."""
        lost = sum(count for reason, count in self._skipped.items() if reason not in _NO_DATA)
        return lost / max(1, lost + self.rows_used)

    @property
    def notes(self) -> list[str]:
        return list(self._notes) + self.skipped

    @property
    def skipped(self) -> list[str]:
        return [
            f"Skipped {counted(count, 'row')}: {reason} (first at {self._first[reason]})."
            + self._advice.get(reason, "")
            for reason, count in self._skipped.items()
        ]

    @property
    def warnings(self) -> list[str]:
        if self.lost_share < _MANY_LOST:
            return list(self._warnings.values())
        reasons = ", ".join(f"{r}: {n:,}" for r, n in self._skipped.items() if r not in _NO_DATA)
        lost = f"{percent(self.lost_share)} of the rows were skipped ({reasons})"
        return [*self._warnings.values(), f"{lost}, so the results describe only the others."]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def percent(share: float) -> str:
    """Never round a share that is neither none nor all to 0% or 100%."""
    if 0 < share < 0.001:
        return "under 0.1%"
    return f"{min(share, 0.999):.1%}" if 0 < share < 0.1 or 0.99 < share < 1 else f"{share:.0%}"


def quoted(text: object) -> str:
    """Show a user's text in a message: short, on one line and without control characters."""
    whole = str(text)
    return repr(whole if len(whole) <= 60 else whole[:59] + "…")


def listed(names: Sequence[str], most: int = 8) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + rest
