"""One validated model behind parameter files, ``--set`` and notebook parameters."""

from lidarturb_kit.settings.loading import SettingsSource, load_settings
from lidarturb_kit.settings.methods import METHOD, METHOD_NAMES, METHODS
from lidarturb_kit.settings.root import Settings

__all__ = ["METHOD", "METHODS", "METHOD_NAMES", "Settings", "SettingsSource", "load_settings"]
