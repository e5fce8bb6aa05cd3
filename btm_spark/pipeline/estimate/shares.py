"""What a meter's own readings add to its groups."""

from collections import Counter

import numpy as np

from btm_spark.core.clock import DAY_SECONDS
from btm_spark.core.service import (
    EXCHANGE,
    FIRST_READING,
    LATE_FEED,
    LOST_DAYS,
    OVERDUE_DAYS,
    SILENT,
)
from btm_spark.core.span import Span
from btm_spark.pipeline.estimate.sums import MeterSums, MeterTally
from btm_spark.pipeline.prepare.block import BlockMeter, Channel

# A meter that begins later than this after another has stopped may have nothing to do with it.
_PROMPT_DAYS = 4
# Fewer estimated readings than this are a utility's everyday repairs.
_OFTEN_ESTIMATED = 0.25


def measured_share(meter: BlockMeter, net: Channel, span: Span) -> MeterSums:
    """Over the whole clock, whatever the meter's service."""
    place = net.rows[meter.row]
    share = MeterSums(serving=1.0, tally=_tally(meter, place >= 0, span))
    if place >= 0:
        share.net, share.reporting = net.kw[place], net.reported(meter.row)
        share.filling = net.filling(meter.row)
    if meter.row in net.partly_read:
        share.partly_read = np.zeros(span.clock.size)
        share.partly_read[net.partly_read[meter.row].slots] = 1
    if (estimated := net.estimated(meter.row)) and estimated.share > _OFTEN_ESTIMATED:
        share.tally.guesses[f"over {_OFTEN_ESTIMATED:.0%} of its readings are estimates"] = 1
        share.tally.guessed_share += estimated.share
    return share


def _tally(meter: BlockMeter, has_net: bool, span: Span) -> MeterTally:
    tally, serving = MeterTally(), meter.serves_at_end(span)
    if serving:
        tally.kinds, tally.silent = Counter([meter.kind]), int(not has_net)
    if meter.end_reason == SILENT:
        tally.lacking[f"silent for over {LOST_DAYS} days, and left out since its last reading"] = 1
    elif serving and not has_net:
        tally.lacking["no net readings"] = 1
    elif serving and meter.is_overdue(span):
        tally.lacking[f"silent for over {OVERDUE_DAYS} days, and filled since"] = 1
    elif meter.start_reason == LATE_FEED:
        tally.lacking["its readings begin late, as the whole region's do"] = 1
    start, end = span.run_start_seconds, span.end_seconds
    if meter.start_reason == FIRST_READING:
        tally.guesses["taken for a new connection, which no service_start confirms"] = 1
        tally.guessed_share += (meter.start - start) / (end - start)
    if meter.end_reason == EXCHANGE and meter.end - meter.last_reading > _PROMPT_DAYS * DAY_SECONDS:
        tally.guesses["taken as exchanged after a long gap, which no service_end confirms"] = 1
        tally.guessed_share += (end - meter.last_reading) / (end - start)
    return tally
