"""The one table of names, units and labels that netCDF files, plots and docs share."""

import re

from lidarturb_kit.variables import common, conical, dissipation, simulation, sonic, stress
from lidarturb_kit.variables.definition import Variable

VARIABLES = (
    simulation.ROWS | dissipation.ROWS | stress.ROWS | conical.ROWS | sonic.ROWS | common.ROWS
)

_SUFFIXES = {
    "_lower": "lower end of the 90 % interval",
    "_upper": "upper end of the 90 % interval",
    "_corrected": "corrected",
    "_error": "standard error",
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def describe(name: str) -> Variable:
    """The table's row for ``name``, which may end in ``_corrected``, ``_lower`` and the like."""
    if name in VARIABLES:
        return VARIABLES[name]
    for suffix, meaning in _SUFFIXES.items():
        if name.endswith(suffix):
            base = describe(name.removesuffix(suffix))
            scale = "linear" if suffix == "_error" else base.scale
            return Variable(f"{base.label}, {meaning}", base.units, scale)
    raise KeyError(name)


def cf_attributes(name: str) -> dict[str, str]:
    variable = describe(name)
    attributes = {"long_name": variable.label, "units": variable.units}
    if variable.standard_name:
        attributes["standard_name"] = variable.standard_name
    return attributes


def printed_units(name: str) -> str:
    """Units for people: ``m² s⁻²``. Empty for a pure number."""
    units = describe(name).units
    if units in ("1", "degree"):
        return "°" if units == "degree" else ""
    return re.sub(r"(?<=[a-zA-Z])-?\d+", lambda power: power[0].translate(_SUPERSCRIPTS), units)


def axis_label(name: str) -> str:
    units = printed_units(name)
    return f"{describe(name).label} ({units})" if units else describe(name).label
