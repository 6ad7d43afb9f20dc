from lidarturb_kit.variables.definition import Variable

ROWS: dict[str, Variable] = {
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
