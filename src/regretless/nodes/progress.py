"""All that a restart needs beside the arrays."""

import math
from dataclasses import dataclass, field
from typing import Any

from regretless.nodes.scores import RECENT_ROWS
from regretless.nodes.supply import Mark


@dataclass
class Progress:
    round: int = 0
    rows: int = 0
    loss: float = 0.0
    recent_loss: float = 0.0
    spent_rows: int = 0
    """The rows of the source that a restart passes over."""
    spent_digest: str = ""
    finished: bool = False
    # Release 0.1.0 stored only the above.
    stage: int | None = None
    """The first stage of the training that the arrays belong to."""
    earlier_rounds: int = 0
    """Those of the model that this training went on from."""
    job_digest: str | None = None
    """Of the rows of a job that has not finished."""
    rows_of_other_files: int = 0
    """Of `rows`, those that the job's source does not hold."""
    missed: list[str] = field(default_factory=list)
    """The neighbours without which it finished."""
    earlier_privacy: dict[str, Any] | None = None
    """The guarantee of the model that the node started from."""
    began_with_new_rows: bool = False
    classes: list[float] = field(default_factory=list)
    """Those that the site's rows have had, as encoded targets."""

    @property
    def spent(self) -> Mark:
        return Mark(self.spent_rows, self.spent_digest)

    def spend(self, mark: Mark) -> None:
        self.spent_rows, self.spent_digest = mark

    def abandon_job(self) -> None:
        if self.job_digest is not None:
            self.rows, self.job_digest = self.rows_of_other_files + self.spent_rows, None

    def count(self, rows: int, loss: float) -> None:
        self.rows += rows
        if rows and math.isfinite(loss):
            self.loss += (loss - self.loss) * rows / self.rows
            share = min(rows / min(self.rows, RECENT_ROWS), 1)
            self.recent_loss += (loss - self.recent_loss) * share
