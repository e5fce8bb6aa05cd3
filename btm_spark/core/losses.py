"""Network losses between a feeder's head and its meters."""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Bools, Floats

_FEWEST_SLOTS = 48
# The repeated-median line costs the square of this.
_START_SAMPLE = 500
_OUTLIER_SIGMAS = 4.0
_MEDIAN_TO_SIGMA = 1.4826
# The squared flow must vary by this share of its size for the two terms to be told apart.
_LEAST_SPREAD = 0.2
# Shares of the typical flow. Beyond them the two series do not measure the same customers.
_MOST_LOSS = 0.25
_MOST_SCATTER = 0.1


@dataclass(frozen=True)
class Losses:
    """Losses in kW are `no_load_kw + quadratic_per_kw × flow²`, with the flow at the head in kW."""

    no_load_kw: float = 0.0
    quadratic_per_kw: float = 0.0


def remove_losses(head_kw: Floats, losses: Losses) -> Floats:
    """The customers' net demand. In reverse flow they export more than reaches the head."""
    return head_kw - losses.no_load_kw - losses.quadratic_per_kw * head_kw**2


def fit_losses(head_kw: Floats, ami_net_kw: Floats) -> Losses | None:
    """Fit non-negative losses to head − meters, on the slots where neither is NaN.

    `ami_net_kw` must cover all of the feeder's customers. None when the slots are too few, the
    flow's size hardly varies, or the difference is too large or too ragged to be losses.
    """
    known = np.isfinite(head_kw) & np.isfinite(ami_net_kw)
    if known.sum() < _FEWEST_SLOTS:
        return None
    typical_kw = float(np.median(np.abs(head_kw[known])))
    if typical_kw == 0:
        return None
    # In units of the typical flow, so that feeders of every size are treated alike.
    squared = (head_kw[known] / typical_kw) ** 2
    lost = (head_kw[known] - ami_net_kw[known]) / typical_kw
    if not _varies(squared):
        return None
    constant, slope, kept = _robust_line(squared, lost)
    scatter = np.sqrt(np.mean((lost - constant - slope * squared)[kept] ** 2))
    if not _varies(squared[kept]) or scatter > _MOST_SCATTER or constant + slope > _MOST_LOSS:
        return None
    return Losses(constant * typical_kw, slope / typical_kw)


def _varies(squared: Floats) -> bool:
    low, high = np.quantile(squared, [0.1, 0.9])
    return bool(high - low > _LEAST_SPREAD * high)


def _robust_line(x: Floats, y: Floats) -> tuple[float, float, Bools]:
    """Least squares on the points near a repeated-median line.

    A spike in the head's series is an outlier in x too, which a merely damped loss would follow.
    """
    # Imported here, since only SCADA needs them and every task would pay for the import.
    from scipy.optimize import nnls
    from scipy.stats import siegelslopes

    ranks = np.linspace(0, len(x) - 1, min(len(x), _START_SAMPLE)).astype(int)
    sample = np.argsort(x, kind="stable")[ranks]
    slope, constant = siegelslopes(y[sample], x[sample])
    design = np.column_stack([np.ones(len(x)), x])
    for _ in range(3):
        distance = np.abs(y - constant - slope * x)
        kept = distance <= _OUTLIER_SIGMAS * _MEDIAN_TO_SIGMA * np.median(distance) + 1e-9
        constant, slope = nnls(design[kept], y[kept])[0]
    return float(constant), float(slope), kept
