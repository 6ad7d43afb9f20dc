"""Settings of the `dissipation` and `stare_fit` methods."""

from pydantic import Field, field_validator

from lidarturb_kit.settings.section import Section


class DissipationSettings(Section):
    rays: int = Field(10, ge=2, le=10_000, description="Rays in a block; the paper's N")
    gates: int = Field(
        1, ge=1, le=9, description="Gates in a block; the paper also uses 4 rays by 3 gates"
    )
    beam_divergence: float = Field(
        33e-6, ge=0, le=0.01, description="Half-angle divergence of the beam, in radians"
    )
    max_fractional_error: float = Field(
        1.0, gt=0, description="A block with a larger fractional error is flagged"
    )
    max_noise_spread: float = Field(
        0.5,
        gt=0,
        description="A block is flagged if the errors of its rays scatter by a larger share of "
        "their mean",
    )
    max_block_dependence: float = Field(
        2.0,
        gt=1,
        description="A window is flagged if epsilon changes by a larger factor from short blocks "
        "to blocks four times as long",
    )

    @field_validator("gates")
    @classmethod
    def _centred(cls, gates: int) -> int:
        if gates % 2 == 0:
            raise ValueError("give an odd number, so that a block is centred on a gate")
        return gates


class StareFitSettings(Section):
    gates: int = Field(
        3,
        ge=1,
        le=7,
        description="Neighbouring gates that are fitted together. More fix shear and wind better, "
        "but blur them in height and take longer; one cannot measure either",
    )
    snr_noise_factor: float | None = Field(
        1.5,
        gt=1,
        description="Factor within which the noise expected from SNR is trusted (one standard "
        "deviation); null leaves the noise to the spectrum alone",
    )
    min_wind_speed: float = Field(
        1.0, ge=0, description="In a weaker wind, in m s-1, turbulence does not pass as frozen"
    )
    wind_tolerance: float = Field(
        0.1,
        ge=0,
        description="A cell is flagged if the stare's own wind speed differs from the given one by "
        "a larger share, and by more than chance",
    )
    max_interval_ratio: float = Field(
        10.0,
        gt=1,
        description="A value is flagged if the ends of its interval differ by a larger factor",
    )
    misfit_tolerance: float = Field(
        0.15,
        ge=0,
        description="Share by which the spectrum may depart from the model, beyond chance, in "
        "every band before the fit is flagged",
    )
