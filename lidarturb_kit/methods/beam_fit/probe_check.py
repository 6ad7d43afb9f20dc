"""Whether the beams average as much as their pulse and gate imply.

A beam along the wind shows its probe, as a steep fall of its spectrum. Where that fall is missing,
a fit would take the eddies for tiny and put back far too much. The probe belongs to the
instrument, so windows from all over the record are pooled. Only a shorter probe is ever adopted:
for a lone gate, a longer one cannot be told from less noise.
"""

from dataclasses import replace

import numpy as np

from lidarturb_kit.methods.beam_fit.carrying_wind import CarryingWind
from lidarturb_kit.methods.shared.beam_series import Beam
from lidarturb_kit.methods.shared.beam_turbulence import fit_beams
from lidarturb_kit.theory.averaging import Probe

SHARES = (0.85, 0.7, 0.6, 0.5)  # of the probe's length, tried in turn
MIN_EVIDENCE = 3.0  # log of the likelihood ratio that each step needs
_MOST_WINDOWS, _MOST_GATES = 150, 3


def probe_share(windows: list[tuple[Beam, CarryingWind]]) -> float:
    """The share of the probe's length that the spectra bear out."""
    sound = [(beam, wind, beam.flags | wind.flags == 0) for beam, wind in windows]
    sound = [
        (beam, wind, fit & (fit.cumsum() <= _MOST_GATES)) for beam, wind, fit in sound if fit.any()
    ]
    sound = sound[:: sum(int(fit.sum()) for *_, fit in sound) // _MOST_WINDOWS + 1]

    def cost(share: float) -> float:
        fits = (
            fit_beams([shortened(beam, share)], fit[None], wind.speed[0], wind.angle[:1])
            for beam, wind, fit in sound
        )
        return float(sum(np.nansum(fit.cost) for fit in fits))

    best, least = 1.0, cost(1.0)
    for share in SHARES:
        if (trial := cost(share)) > least - MIN_EVIDENCE:
            break
        best, least = share, trial
    return best


def shortened(beam: Beam, share: float) -> Beam:
    probe = Probe(*(share * length for length in beam.gates.probe))
    pulses = tuple(share * end for end in beam.pulse_interval)
    return replace(beam, gates=replace(beam.gates, probe=probe), pulse_interval=pulses)
