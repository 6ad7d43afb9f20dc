from lidarturb_kit.variables.definition import Variable

ROWS = {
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
}
