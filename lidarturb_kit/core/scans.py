"""The kinds of scan that rays are sorted into."""

from enum import IntEnum


class Scan(IntEnum):
    TRANSITION = 0
    STARE = 1
    CONE = 2
    SECTOR = 3
    BEAMS = 4
    RHI = 5
