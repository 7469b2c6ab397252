"""The battery and CMS bits of a BioSemi's status word."""

import math

from wordloop_acquisition.layout import Layout, Samples

NEW_EPOCH, CMS_IN_RANGE, BATTERY_LOW = 1 << 16, 1 << 20, 1 << 22


def status_warnings(layout: Layout, chunk: Samples) -> list[str]:
    """These only warn, because the documents disagree on the polarity of the CMS bit."""
    columns = layout.columns("trigger") if layout.profile == "biosemi" else []
    if not columns or layout.channels[columns[0]].name != "Trig1":
        return []
    value = float(chunk[-1, columns[0]])
    word = int(value) if math.isfinite(value) else 0
    warnings = {
        "The BioSemi's battery is low: 30 to 60 minutes are left. Change it.": word & BATTERY_LOW,
        "The BioSemi says that CMS is out of range. Check the CMS and DRL electrodes.": not word
        & CMS_IN_RANGE,
    }
    return [warning for warning, applies in warnings.items() if applies]
