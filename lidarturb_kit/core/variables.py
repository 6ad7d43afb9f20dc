"""The one table of names, units and labels that netCDF files, plots and docs share."""

import re
from typing import Literal, NamedTuple


class Variable(NamedTuple):
    label: str
    units: str
    scale: Literal["linear", "log", "diverging", "cyclic"] = "linear"
    standard_name: str = ""


VARIABLES = {
    # Rays
    "radial_velocity": Variable(
        "Radial velocity",
        "m s-1",
        "diverging",
        "radial_velocity_of_scatterers_away_from_instrument",
    ),
    "snr": Variable("Signal-to-noise ratio", "1", "log"),
    "backscatter": Variable("Attenuated backscatter", "m-1 sr-1", "log"),
    "spectral_width": Variable("Doppler spectral width", "m s-1"),
    "rejected": Variable("Rejected by the instrument", "1"),
    "range": Variable("Range", "m"),
    "azimuth": Variable("Azimuth", "degree", "cyclic"),
    "elevation": Variable("Elevation", "degree"),
    "dwell": Variable("Dwell time of a ray", "s"),
    "pitch": Variable("Pitch of the lidar", "degree", "diverging"),
    "roll": Variable("Roll of the lidar", "degree", "diverging"),
    "gate_length": Variable("Gate length", "m"),
    "pulse_duration_ns": Variable("Pulse duration", "ns"),
    "pulses": Variable("Pulses per ray", "1"),
    "samples_per_gate": Variable("Samples per gate", "1"),
    "nyquist_velocity": Variable("Nyquist velocity", "m s-1"),
    # Coordinates of products
    "height": Variable("Height", "m", standard_name="height"),
    "lag_number": Variable("Lag in rays", "1"),
    "lag": Variable("Lag", "s"),
    "frequency": Variable("Frequency", "Hz", "log"),
    # Mean flow
    "u": Variable("Eastward wind", "m s-1", "diverging", "eastward_wind"),
    "v": Variable("Northward wind", "m s-1", "diverging", "northward_wind"),
    "w": Variable("Upward wind", "m s-1", "diverging", "upward_air_velocity"),
    "wind_speed": Variable("Wind speed", "m s-1", "linear", "wind_speed"),
    "wind_direction": Variable("Wind direction", "degree", "cyclic", "wind_from_direction"),
    "temperature": Variable("Sonic temperature", "K"),
    # Turbulence
    "uu": Variable("Along-wind variance", "m2 s-2"),
    "vv": Variable("Cross-wind variance", "m2 s-2"),
    "ww": Variable("Vertical velocity variance", "m2 s-2"),
    "uv": Variable("Covariance uv", "m2 s-2", "diverging"),
    "uw": Variable("Momentum flux uw", "m2 s-2", "diverging"),
    "vw": Variable("Momentum flux vw", "m2 s-2", "diverging"),
    "tke": Variable("TKE", "m2 s-2", "linear", "specific_turbulent_kinetic_energy_of_air"),
    "ti": Variable("Turbulence intensity", "1"),
    "ustar": Variable("Friction velocity", "m s-1"),
    "epsilon": Variable("Dissipation rate", "m2 s-3", "log"),
    "tke_slow": Variable("Kinetic energy of trends and waves", "m2 s-2"),
    "ww_slow": Variable("Vertical variance of trends and waves", "m2 s-2"),
    "gap_period": Variable("Period above which motions count as slow", "s", "log"),
    "burst_factor": Variable("Mean dissipation rate over that of even turbulence", "1"),
    "epsilon_detection_limit": Variable("Least detectable dissipation rate", "m2 s-3", "log"),
    "divergence": Variable("Divergence of the horizontal wind", "s-1", "diverging"),
    "deformation": Variable("Deformation of the horizontal wind", "s-1"),
    "integral_scale": Variable("Integral scale", "m", "log"),
    "integral_time": Variable("Integral time", "s", "log"),
    "noise_variance": Variable("Noise variance", "m2 s-2"),
    "autocovariance": Variable("Autocovariance", "m2 s-2"),
    "spectrum": Variable("Spectral density", "m2 s-1", "log"),
    # The boundary layer
    "cloud_base": Variable("Cloud base", "m"),
    "jet_height": Variable("Height of the low-level jet", "m"),
    "jet_speed": Variable("Speed of the low-level jet", "m s-1"),
    "wind_shear": Variable("Vector wind shear", "s-1"),
    "wind_veer": Variable("Veer of the wind with height", "degree m-1", "diverging"),
    "regime": Variable("Regime", "1"),
    # Sampling
    "ray_count": Variable("Rays used", "1"),
    "scan_count": Variable("Scans used", "1"),
    "ray_interval": Variable("Time between rays", "s"),
    "mean_snr": Variable("Mean signal-to-noise ratio", "1", "log"),
    # variance
    "ww_raw": Variable("Variance as measured", "m2 s-2"),
    "ww_extrapolated": Variable("Variance extrapolated to lag zero", "m2 s-2"),
    "ww_source": Variable("Estimate that ww holds", "1"),
    "ww_sampling_error": Variable("Sampling error of the variance", "m2 s-2"),
    "noise_variance_extrapolated": Variable("Noise variance by extrapolation", "m2 s-2"),
    "noise_variance_snr": Variable("Noise variance expected from SNR", "m2 s-2", "log"),
    "structure_coefficient": Variable("C of ww - C lag^(2/3), lag in s", "m2 s-2"),
    "lag_min": Variable("First lag of the fit", "s"),
    "lag_max": Variable("Last lag of the fit", "s"),
    "skewness": Variable("Skewness", "1", "diverging"),
    "kurtosis": Variable("Kurtosis", "1"),
    "mixing_height": Variable("Mixing height", "m"),
    # dissipation
    "block_variance": Variable("Variance of a block, less the noise", "m2 s-2"),
    "fractional_error": Variable("Fractional error of the dissipation rate", "1", "log"),
    "block_rays": Variable("Rays in a block", "1"),
    "epsilon_by_block": Variable("Dissipation rate from the mean block variance", "m2 s-3", "log"),
    "epsilon_spectral": Variable("Dissipation rate from the spectrum", "m2 s-3", "log"),
    "noise_density": Variable("Spectral density of the noise", "m2 s-1", "log"),
    # stare_fit
    "spectrum_fitted": Variable("Fitted spectral density, noise included", "m2 s-1", "log"),
    "averaging_loss": Variable("Share of the variance lost to probe and dwell", "1"),
    "spectrum_misfit": Variable("Deviance of the fit per degree of freedom", "1"),
    "shear_parameter": Variable("Shear parameter", "1", "diverging"),
    "wind_speed_source": Variable("Where the wind speed came from", "1"),
    "gate_count": Variable("Gates fitted together", "1"),
    "coherence": Variable("Coherence between gates", "1"),
    "coherence_fitted": Variable("Fitted coherence between gates", "1"),
    "phase": Variable("Phase between gates", "degree", "diverging"),
    "phase_fitted": Variable("Fitted phase between gates", "degree", "diverging"),
    # wind
    "residual": Variable("Scatter of the rays about the wind's fit", "m s-1"),
    "azimuth_gap": Variable("Widest arc without a ray", "degree"),
    "error_amplification": Variable("Amplification of errors by the geometry", "1", "log"),
    # six_beam
    "east_variance": Variable("Eastward velocity variance", "m2 s-2"),
    "north_variance": Variable("Northward velocity variance", "m2 s-2"),
    "condition_number": Variable("Condition number of the beams", "1", "log"),
    "slow_share": Variable("Share of the variance in eddies that outlast the window", "1"),
    # dbs and beam_fit
    "ti_reconstructed": Variable("Intensity of the reconstructed speed", "1"),
    "beam": Variable("Number of the beam", "1"),
    "radial_mean": Variable("Mean radial velocity", "m s-1", "diverging"),
    "radial_variance": Variable("Variance along the beam", "m2 s-2"),
    "radial_ti": Variable("Intensity along the beam", "1"),
    "radial_ti_raw": Variable("Intensity along the beam as measured", "1"),
    "wind_angle": Variable("Angle from where the wind goes to the beam's azimuth", "degree"),
    # rhi
    "plane_misalignment": Variable("Angle from the wind to the nearer plane", "degree"),
    "sampled_length": Variable("Horizontal length seen in the shorter plane", "m"),
    # vad and conical
    "cone_elevation": Variable("Elevation of the cone", "degree"),
    "second_elevation": Variable("Elevation of the second cone", "degree"),
    "steady_share": Variable("Share of the variance that stands still round the cone", "1"),
    "added_share": Variable("Share of the variance that the probe averaged away", "1"),
    "missed_share": Variable("Share of the variance that may outlast the window", "1"),
    # conical
    "tke_raw": Variable("TKE as measured", "m2 s-2"),
    "tke_denoised": Variable("TKE less the noise", "m2 s-2"),
    "instrument_error": Variable("Instrument error", "m s-1"),
    "gamma": Variable("Misfit of the structure function, gamma", "1"),
    "epsilon_lag": Variable("Far lag of epsilon, in rays", "1"),
    "azimuth_lag_number": Variable("Number of the azimuth lag", "1"),
    "azimuth_lag": Variable("Azimuth lag", "degree"),
    "azimuth_structure": Variable("Azimuth structure function", "m2 s-2"),
    "azimuth_structure_model": Variable("Azimuth structure function of the model", "m2 s-2"),
    # sonic
    "spectral_slope": Variable("Slope of the spectrum in the inertial band", "1"),
    "spectrum_u": Variable("Spectral density of u", "m2 s-1", "log"),
    "spectrum_v": Variable("Spectral density of v", "m2 s-1", "log"),
    "separation": Variable("Longer separation of the structure function", "m"),
    "heat_flux": Variable("Kinematic flux of sonic temperature", "K m s-1", "diverging"),
    "richardson_number": Variable("Bulk Richardson number", "1", "diverging"),
    "stability_class": Variable("Stability class", "1"),
    "tilt": Variable("Tilt of the frame from the sonic's vertical", "degree"),
    "boom_azimuth": Variable("Azimuth of the boom used", "degree", "cyclic"),
    "boom_ratio": Variable("Larger over smaller TKE of the sonics at one height", "1"),
    "sensor_height": Variable("Mean height of the sensor", "m"),
    "sample_count": Variable("Samples used", "1"),
    "spike_count": Variable("Samples removed as spikes", "1"),
}
# What the simulator's truth also gives as a perfect point sensor saw it.
_POINT_NAMES = (
    *("u", "v", "w", "wind_speed", "wind_direction"),
    *("uu", "vv", "ww", "uv", "uw", "vw", "tke", "ti", "ustar"),
)
VARIABLES |= {
    f"{name}_point": VARIABLES[name]._replace(label=f"{VARIABLES[name].label} at a point")
    for name in _POINT_NAMES
}

_SUFFIXES = {
    "_lower": "lower end of the 90 % interval",
    "_upper": "upper end of the 90 % interval",
    "_corrected": "corrected",
    "_error": "standard error",
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def describe(name: str) -> Variable:
    """The table's row for ``name``, which may end in ``_corrected``, ``_lower`` and the like."""
    if name in VARIABLES:
        return VARIABLES[name]
    if name.endswith("_source"):
        return Variable(f"{describe(name.removesuffix('_source')).label}, source", "1")
    for suffix, meaning in _SUFFIXES.items():
        if name.endswith(suffix):
            base = describe(name.removesuffix(suffix))
            scale = "linear" if suffix == "_error" else base.scale
            return Variable(f"{base.label}, {meaning}", base.units, scale)
    raise KeyError(name)


def cf_attributes(name: str) -> dict[str, str]:
    variable = describe(name)
    attributes = {"long_name": variable.label, "units": variable.units}
    if variable.standard_name:
        attributes["standard_name"] = variable.standard_name
    return attributes


def printed_units(name: str) -> str:
    return units_for_people(describe(name).units)


def units_for_people(units: str) -> str:
    """Such as ``m² s⁻²``. Empty for a pure number."""
    if units in ("1", "degree"):
        return "°" if units == "degree" else ""
    return re.sub(r"(?<=[a-zA-Z])-?\d+", lambda power: power[0].translate(_SUPERSCRIPTS), units)


def axis_label(name: str) -> str:
    units = printed_units(name)
    return f"{describe(name).label} ({units})" if units else describe(name).label
