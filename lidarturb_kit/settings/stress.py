"""Settings of the `wind`, `six_beam` and `rhi` methods."""

from lidarturb_kit.settings.section import Section


class MeanWindSettings(Section):
    pass


class SixBeamSettings(Section):
    pass


class RhiSettings(Section):
    pass
