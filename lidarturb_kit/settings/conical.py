"""Settings of the `conical` method."""

from lidarturb_kit.settings.section import Section


class ConicalSettings(Section):
    pass
