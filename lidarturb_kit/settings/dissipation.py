"""Settings of the `dissipation` and `stare_fit` methods."""

from lidarturb_kit.settings.section import Section


class DissipationSettings(Section):
    pass


class StareFitSettings(Section):
    pass
