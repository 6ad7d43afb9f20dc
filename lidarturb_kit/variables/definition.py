from typing import Literal, NamedTuple


class Variable(NamedTuple):
    label: str
    units: str
    scale: Literal["linear", "log", "diverging", "cyclic"] = "linear"
    standard_name: str = ""
