"""Settings of the `vad` and `conical` methods."""

from lidarturb_kit.settings.section import Section


class VadSettings(Section):
    pass


class ConicalSettings(Section):
    pass
