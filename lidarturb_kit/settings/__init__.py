"""One validated model behind parameter files, ``--set`` and notebook parameters."""

from lidarturb_kit.settings.loading import SettingsSource, load_settings
from lidarturb_kit.settings.root import METHOD_NAMES, Settings

__all__ = ["METHOD_NAMES", "Settings", "SettingsSource", "load_settings"]
