"""Settings of the `sonic` method."""

from lidarturb_kit.settings.tables import SonicFileSettings


class SonicSettings(SonicFileSettings):
    pass
