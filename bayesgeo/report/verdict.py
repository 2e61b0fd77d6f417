"""The report's first words, and its numbers as JSON."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesgeo.fit import Fit, posterior_of
from bayesgeo.results import comparison
from bayesgeo.results.cross_validation import by_site, unreliable
from bayesgeo.results.evidence import evidence_of


def _convergence(fit: Fit) -> str:
    attrs = fit.idata.attrs
    if problems := json.loads(attrs["problems"]):
        return "The fit has not converged. " + " ".join(problems)
    posterior = posterior_of(fit)
    if fit.method != "importance" and not posterior.single:
        table = fit.summary().dropna(subset="r_hat")
        scores = (
            f": R-hat is at most {table['r_hat'].max():.3f}, with at least "
            f"{table['ess'].min():.0f} effective draws"
        )
        return f"The chains converged{scores if len(table) else ''}."
    if "pareto_k" in attrs:
        return (
            f"Importance sampling converged: k̂ is {attrs['pareto_k']:.2f}, with "
            f"{attrs['importance_ess']:.0f} effective draws."
        )
    if posterior.is_point_estimate:
        return (
            f"This is a point estimate ({fit.method}): its error bars leave out the "
            "hyperparameters' uncertainty."
        )
    return "Every hyperparameter is fixed, so nothing had to converge."


def sentences(fits: Mapping[str, Fit], table: pd.DataFrame | None) -> list[str]:
    said = []
    if table is not None:
        posteriors = {name: posterior_of(fit) for name, fit in fits.items()}
        said.append(" ".join([comparison.verdict(table), *comparison.cautions(table, posteriors)]))
    for name, fit in fits.items():
        parts = [_convergence(fit), repr(fit.calibration()).splitlines()[0]]
        if count := len(unreliable(by_site(posterior_of(fit)))):
            parts.append(f"For {count} sites the left-out predictions are rough (k̂ above 0.7).")
        text = " ".join(parts + posterior_of(fit).texts("caveats"))
        said.append(f"{name}: {text}" if len(fits) > 1 else text)
    return said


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


def numbers(fits: Mapping[str, Fit], table: pd.DataFrame | None) -> dict[str, Any]:
    described = {
        name: {
            "model": fit.idata.attrs["description"],
            "summary": fit.summary().to_dict("records"),
            "elpd": float(by_site(posterior_of(fit))["elpd"].sum()),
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
    return _plain({"verdict": sentences(fits, table), "comparison": ranked, "fits": described})
