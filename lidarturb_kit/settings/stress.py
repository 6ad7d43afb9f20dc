"""Settings of the `wind`, `six_beam`, `dbs`, `beam_fit` and `rhi` methods."""

from pydantic import Field

from lidarturb_kit.settings.section import Section


class MeanWindSettings(Section):
    max_azimuth_gap: float = Field(
        180.0,
        gt=0,
        le=360,
        description="A wind from slant beams alone that leave a wider arc unseen is flagged",
    )
    min_sector: float = Field(
        60.0, gt=0, le=360, description="A wind from a sector of fewer degrees is flagged"
    )
    max_gradient: float = Field(
        0.002,
        ge=0,
        description="The largest horizontal gradient of the wind, in s-1, that a sector's "
        "interval allows for",
    )
    max_amplification: float = Field(
        20.0, gt=1, description="A wind whose beams amplify errors by a larger factor is flagged"
    )
    max_error: float = Field(
        2.0, gt=0, description="A wind with a larger standard error, in m s-1, is flagged"
    )
    max_residual: float = Field(
        3.0, gt=0, description="A wind whose rays scatter more about the fit, in m s-1, is flagged"
    )
    integral_scale_m: float = Field(
        200.0,
        ge=1,
        le=5000,
        description="Integral scale assumed for the error where a window holds too few scans to "
        "show their own scatter",
    )


class SixBeamSettings(Section):
    remove_noise: bool = Field(
        True, description="Take noise off the published variances, by paired rays or else by SNR"
    )
    max_pair_lag_s: float = Field(
        2.5, gt=0, description="Successive rays of one beam are a pair if at most this far apart"
    )
    min_cycles: int = Field(
        15, ge=3, description="A cell in which a beam was seen fewer times is flagged"
    )
    max_amplification: float = Field(
        10.0,
        gt=1,
        description="A stress that amplifies the beams' errors by a larger factor is flagged; "
        "for uu it is 1.8 at 45 degrees elevation and 18 at 75",
    )


class DbsSettings(Section):
    min_cycles: int = Field(
        20, ge=8, description="A cell in which a beam was seen fewer times is flagged"
    )
    max_elevation: float = Field(
        70.0, gt=0, le=90, description="Steeper beams give flagged uu, vv, ti and tke"
    )


class BeamFitSettings(Section):
    max_wander: float = Field(
        2.0, gt=0, le=10, description="Rays within this many degrees belong to one beam"
    )
    check_probe: bool = Field(
        True, description="Take a shorter probe if the spectra of the whole record show one"
    )
    max_interval_ratio: float = Field(
        10.0, gt=1, description="A variance or epsilon whose interval spans more is flagged"
    )


class RhiSettings(Section):
    bin_m: float = Field(30.0, ge=5, description="Depth of the height bins")
    max_elevation: float = Field(30.0, gt=0, le=60, description="Higher rays are left out")
    min_length_m: float = Field(
        600.0, gt=0, description="A bin that is seen over a shorter horizontal distance is flagged"
    )
    max_misalignment: float = Field(
        30.0,
        ge=0,
        le=45,
        description="uu, vv and ti are flagged where the wind is more degrees from both planes",
    )
