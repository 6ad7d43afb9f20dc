"""Small .hpl files, written independently of the package."""

import numpy as np

HEADER = """Filename:\tStare_7.hpl
System ID:\t{system}
Number of gates:\t{gates}
Range gate length (m):\t{length}
Gate length (pts):\t10
Pulses/ray:\t15000
No. of rays in file:\t1
Scan type:\t{scan_type}
Focus range:\t2000
Start time:\t{start}
Resolution (m/s):\t0.0382
Altitude of measurement (center of gate) = (range gate + 0.5) * Gate length
Data line 1: Decimal time (hours)  Azimuth (degrees)  Elevation (degrees) Pitch Roll
Data line 2: Range Gate  Doppler (m/s)  Intensity (SNR + 1)  Beta (m-1 sr-1)
****
"""


def hpl_text(velocity, start="20240301 12:00:00.00", step=1.0, snr=0.2, **header):
    """A vertical stare with ``velocity`` on (ray, gate), whose first ray is at ``start``."""
    hours, minutes, seconds = map(float, start.split()[1].split(":"))
    first = header.pop("first_hour", hours + minutes / 60 + seconds / 3600)
    fields = {"system": "7", "length": "30.0", "scan_type": "Stare"} | header
    lines = [HEADER.format(gates=velocity.shape[1], start=start, **fields)]
    for ray, profile in enumerate(velocity):
        lines.append(f"{(first + ray * step / 3600) % 24:.8f}  90.00  90.00 0.05 -0.15\n")
        lines += [f"{i:3d} {v:.4f} {1 + snr:.6f}  1.234567E-6\n" for i, v in enumerate(profile)]
    return "".join(lines)


def smooth_noise(rays, gates, seed=0):
    """Velocities that are correlated in time and along the beam, as turbulence is."""
    white = np.random.default_rng(seed).normal(size=(rays + 60, gates + 3))
    in_time = np.apply_along_axis(np.convolve, 0, white, 0.9 ** np.arange(61), "valid")
    return np.round(np.apply_along_axis(np.convolve, 1, in_time, np.ones(4), "valid") / 6, 4)


def write_days(folder, days, **header):
    """One half hour of 4 s rays for each of the days of March 2024."""
    folder.mkdir(exist_ok=True)
    paths = [folder / f"Stare_7_202403{day:02d}_12.hpl" for day in days]
    for day, path in zip(days, paths, strict=True):
        start = f"202403{day:02d} 12:00:00.00"
        path.write_text(hpl_text(smooth_noise(450, 8, day), start, step=4, **header))
    return paths
