"""Settings that only the campaign notebooks use."""

from pydantic import Field

from lidarturb_kit.settings.lidar import InstrumentSettings
from lidarturb_kit.settings.section import InputPath, Section


class SecondLidarSettings(Section):
    paths: list[InputPath] = Field(
        [], description="Files, folders or globs of a second lidar, for campaigns"
    )
    instrument: InstrumentSettings = InstrumentSettings()
