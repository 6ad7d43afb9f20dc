from lidarturb_kit.variables.definition import Variable

ROWS = {
    # wind
    "residual": Variable("Scatter of the rays about the wind's fit", "m s-1"),
    "azimuth_gap": Variable("Widest arc without a ray", "degree"),
    "error_amplification": Variable("Amplification of errors by the geometry", "1", "log"),
    # six_beam
    "east_variance": Variable("Eastward velocity variance", "m2 s-2"),
    "north_variance": Variable("Northward velocity variance", "m2 s-2"),
    "condition_number": Variable("Condition number of the beams", "1", "log"),
    "slow_share": Variable("Share of the variance in eddies that outlast the window", "1"),
    # rhi
    "plane_misalignment": Variable("Angle from the wind to the nearer plane", "degree"),
    "sampled_length": Variable("Horizontal length seen in the shorter plane", "m"),
}
