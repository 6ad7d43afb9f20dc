"""Settings of the `best_estimate` method."""

from pydantic import Field

from lidarturb_kit.settings.section import Section


class BestEstimateSettings(Section):
    turbulent_epsilon: float = Field(
        1e-4, gt=0, description="Air with a higher dissipation rate, in m2 s-3, is turbulent"
    )
    driving_shear: float = Field(
        0.03, gt=0, description="Turbulence aloft in more shear, in s-1, is shear-driven"
    )
