from lidarturb_kit.variables.definition import Variable

ROWS = {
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
}
