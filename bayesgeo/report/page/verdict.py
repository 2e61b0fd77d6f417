"""The report's first words, and its numbers as JSON."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesgeo.errors import counted
from bayesgeo.field.blocks import block_facts
from bayesgeo.fit import Fit, posterior_of
from bayesgeo.results.validate.cross_validation import by_site, for_tables, sample_note, unreliable
from bayesgeo.results.validate.evidence import evidence_of
from bayesgeo.results.validate.refitting import needs_folds
from bayesgeo.results.verdict.status import SCOPE, check_lines, headline


def _notes(fit: Fit) -> list[str]:
    notes = fit.warnings
    if blocks := block_facts(fit.model.data).get("comment"):
        notes = [*(text for text in notes if text not in blocks), blocks]
    if not len(fit.calibration().coverage):
        return notes
    left_out = for_tables(posterior_of(fit))
    if note := sample_note(left_out):
        notes.append(note)
    if count := len(unreliable(left_out)):
        notes.append(
            f"For {counted(count, 'site')} the left-out predictions are rough (k̂ above 0.7)."
        )
    return notes


def of_fit(fit: Fit) -> dict[str, Any]:
    """What a fit's part of the page opens with."""
    calibration = fit.calibration()
    return {
        "headline": headline(calibration.checks),
        "status": calibration.status,
        "checks": calibration.checks.to_dict("records"),
        "notes": _notes(fit),
    }


def _sentences(fits: Mapping[str, Fit], conclusion: list[str]) -> list[str]:
    said = [" ".join(conclusion)] if conclusion else []
    for name, fit in fits.items():
        checks, whose = fit.calibration().checks, f"{name}: " if len(fits) > 1 else ""
        said.append(" ".join([whose + headline(checks), *check_lines(checks), *_notes(fit)]))
    return [*said, SCOPE]


def repeat_facts(fit: Fit) -> dict[str, Any]:
    attrs = fit.idata.attrs
    facts = {"method": fit.method, "seed": fit.seed, **json.loads(attrs["options"])}
    return facts | {"data_sha256": attrs["data_checksum"], **json.loads(attrs["versions"])}


def _plain(value: Any) -> Any:
    """Valid JSON has no NaN or infinity."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not np.isfinite(value) else value


def _elpd(fit: Fit, is_compared: bool) -> float:
    """A survey on its own has that of the verdict's lines, since all of them would take four more fits."""
    if not len(fit.calibration().coverage):
        return np.nan
    posterior = posterior_of(fit)
    left_out = for_tables if needs_folds(posterior) and not is_compared else by_site
    return float(left_out(posterior)["elpd"].sum())


def numbers(
    fits: Mapping[str, Fit], table: pd.DataFrame | None, conclusion: list[str]
) -> dict[str, Any]:
    described = {
        name: {
            "model": fit.idata.attrs["description"],
            "summary": fit.summary().to_dict("records"),
            "status": fit.calibration().status,
            "block_m": block_facts(fit.model.data).get("block_m"),
            "elpd": _elpd(fit, table is not None),
            "log_evidence": evidence_of(posterior_of(fit)).value,
            "log_evidence_se": evidence_of(posterior_of(fit)).error,
            "no_evidence": evidence_of(posterior_of(fit)).reason,
            "calibration": fit.calibration().to_dict(),
            "linearisation": json.loads(fit.idata.attrs.get("linearisation", "[]")),
            "warnings": fit.warnings,
            "repeat": repeat_facts(fit),
        }
        for name, fit in fits.items()
    }
    ranked = None if table is None else table.to_dict("records")
    return _plain(
        {"verdict": _sentences(fits, conclusion), "comparison": ranked, "fits": described}
    )
