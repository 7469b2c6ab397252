"""When a stimulator may act, and the drivers that tell it to."""
