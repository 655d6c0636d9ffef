"""Rates over many data sets, held to bands."""

from typing import Any

import pandas as pd
from scipy import stats

Band = tuple[float, float]


def judged(results: list[dict[str, Any]], bands: dict[str, Band]) -> dict[str, Any]:
    """Each mean in per cent. A rate fails only if its exact 99% interval lies wholly outside its band."""
    table, failed = pd.DataFrame(results), []
    for name, (least, most) in bands.items():
        low, high = stats.binomtest(int(table[name].sum()), len(table)).proportion_ci(0.99)
        failed += [name] if high < least or low > most else []
    return {"sets": len(table), **(100 * table.astype(float).mean()).round(1).to_dict(), "failed": failed}
