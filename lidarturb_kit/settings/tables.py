"""Settings that say what sonic files and wind tables leave out."""

from pydantic import Field

from lidarturb_kit.settings.section import InputPath, Section


class SonicFileSettings(Section):
    paths: list[InputPath] = Field([], description="Sonic files, folders or globs")
    height: float | None = Field(None, description="Height above the lidar, in m")


class WindTableSettings(Section):
    pass
