"""The log evidence: the likelihood averaged over the prior."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

# Past this, so few draws carry the estimate that its error cannot be told from them either.
MOST_ERROR = 0.3


@dataclass(frozen=True)
class Evidence:
    """An estimate with its Monte Carlo error; or neither, and the reason."""

    value: float = np.nan
    error: float = np.nan
    reason: str = ""

    @classmethod
    def estimated(cls, value: float, error: float) -> "Evidence":
        if error <= MOST_ERROR:
            return cls(float(value), float(error))
        return cls(reason="these draws are too few to pin it down, for so many variables")

    @classmethod
    def from_facts(cls, facts: Mapping[Any, Any]) -> "Evidence":
        value = float(facts["log_evidence"])
        error = float(facts["log_evidence_se"])
        return cls(value, error, str(facts["no_evidence"]))

    def facts(self) -> dict[str, Any]:
        """As a fit file's attributes."""
        return {
            "log_evidence": self.value,
            "log_evidence_se": self.error,
            "no_evidence": self.reason,
        }
