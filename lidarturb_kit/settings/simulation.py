"""Settings of the simulator."""

from lidarturb_kit.settings.section import Section


class SimulationSettings(Section):
    pass
