"""The colours that figures, charts and the schematic share."""

BLUE, ORANGE, GREEN, RED = "#1f6fb2", "#d95f02", "#1b9e77", "#c0392b"
PURPLE, GREY, INK = "#8e5bb5", "#444444", "#222b35"
FURTHER_COLOURS = (GREEN, PURPLE, "#d6336c", "#b8930b")  # of further arrays, channels or runs
LIMITED = "#cdebdb"  # the time in which the battery limits the power
