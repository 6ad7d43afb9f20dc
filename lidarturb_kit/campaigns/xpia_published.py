"""What Bonin et al. (2017) published for 17 days of measurements."""

import numpy as np
import pandas as pd

TWO_CONES, ONE_CONE, SIX_BEAM, RHI = "Two-cone VAD", "One-cone VAD", "Six-beam", "RHI and stare"
# Momentum fluxes come from whichever cones there are.
CONES = "VAD"
COLUMNS = ("log_slope", "log_r2", "log_rmse", "slope", "r2", "rmse", "non_physical_share")
_NO_LOG = (np.nan,) * 3

# Table 2. Its percentages, of non-physical values and the RMSE of ti, are fractions here.
TABLE_2 = pd.DataFrame.from_dict(
    {
        ("tke", TWO_CONES): (0.736, 0.762, 0.269, 0.721, 0.614, 0.245, 0),
        ("tke", ONE_CONE): (0.773, 0.746, 0.272, 0.731, 0.559, 0.275, 0),
        ("tke", SIX_BEAM): (0.945, 0.776, 0.246, 0.913, 0.562, 0.359, 0.008),
        ("tke", RHI): (1.003, 0.612, 0.272, 0.791, 0.632, 0.252, 0),
        ("uu", TWO_CONES): (0.940, 0.524, 0.371, 0.876, 0.335, 0.343, 0.079),
        ("uu", SIX_BEAM): (0.872, 0.620, 0.327, 0.835, 0.342, 0.465, 0.081),
        ("uu", RHI): (0.918, 0.355, 0.328, 0.627, 0.294, 0.273, 0),
        ("vv", TWO_CONES): (0.977, 0.620, 0.334, 0.910, 0.393, 0.316, 0.049),
        ("vv", SIX_BEAM): (0.914, 0.680, 0.319, 1.033, 0.568, 0.315, 0.088),
        ("vv", RHI): (0.981, 0.372, 0.339, 0.679, 0.314, 0.281, 0),
        ("ww", TWO_CONES): (0.739, 0.542, 0.423, 0.539, 0.268, 0.214, 0.354),
        ("ww", SIX_BEAM): (0.996, 0.789, 0.303, 0.927, 0.648, 0.210, 0),
        ("ww", RHI): (0.971, 0.790, 0.325, 0.979, 0.591, 0.255, 0),
        ("uv", CONES): (*_NO_LOG, 0.150, 0.005, 0.164, 0),
        ("uv", SIX_BEAM): (*_NO_LOG, 0.006, 0.001, 0.310, 0),
        ("uw", CONES): (*_NO_LOG, -0.165, 0.007, 0.115, 0),
        ("uw", SIX_BEAM): (*_NO_LOG, -0.020, 0.005, 0.203, 0),
        ("vw", CONES): (*_NO_LOG, -0.010, 0.001, 0.121, 0),
        ("vw", SIX_BEAM): (*_NO_LOG, 0.001, 0.002, 0.233, 0),
        ("ti", TWO_CONES): (0.865, 0.578, 0.239, 0.967, 0.535, 0.116, 0.079),
        ("ti", SIX_BEAM): (0.850, 0.579, 0.206, 0.837, 0.505, 0.082, 0.081),
        ("ti", RHI): (0.962, 0.389, 0.223, 0.865, 0.248, 0.101, 0),
        ("ustar", CONES): (1.248, 0.171, 0.243, 0.992, 0.133, 0.159, 0),
        ("ustar", SIX_BEAM): (1.218, 0.147, 0.258, 1.061, 0.089, 0.194, 0),
    },
    orient="index",
    columns=list(COLUMNS),
)
ROWS: list[tuple[str, str]] = list(TABLE_2.index)

# Section 4.1.
TKE_WITHIN_FACTOR_2 = {TWO_CONES: 0.717, ONE_CONE: 0.733, SIX_BEAM: 0.835, RHI: 0.747}
