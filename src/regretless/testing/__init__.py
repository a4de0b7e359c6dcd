"""One battery of checks for any algorithm, ours or a user's."""

from regretless.testing.checks import CHECKS, CheckFailedError, check_algorithm

__all__ = ["CHECKS", "CheckFailedError", "check_algorithm"]
