"""A virtual campaign: lidars and sonics in a frozen turbulent wind whose truth is known.

Keywords are the keys of `settings.simulation`, each described in ``settings/simulation.py``::

    from lidarturb_kit.simulate import run_simulation

    # A vertical stare (Stream Line, 1 s rays, 30 m gates) in uniform von Karman turbulence.
    run = run_simulation(
        duration="2h",
        seed=3,
        wind={"speed": 8, "direction": 250},
        turbulence={"variance": 1.0, "integral_scale": 200},  # and "model": "mann" for shear
        lidars=[{"gates": 10, "first_gate_m": 105, "snr_db": -15, "constant_snr": True}],
    )
    run.rays  # as `open_lidar` gives them; `run.lidars[name]` for further lidars
    run.truth  # ww, epsilon, ... on the windows of `settings.window`; ww_point, ... as sampled
    run.field.wind(seconds, east, north, height)  # (..., 3): east, north, up; arguments broadcast

    # A schedule repeats to the end. A scan lasts for its "duration" or its "sweeps".
    schedule = [
        {"kind": "cone", "elevation": 35.3, "step": 3, "dwell_s": 0.5, "sweeps": 4},
        {"kind": "rhi", "azimuth": 330, "elevation": 0, "end_elevation": 30},
        {"kind": "six_beam", "elevation": 45, "rays_per_beam": 2, "duration": "10min"},
        {"kind": "dbs", "beams": 5, "sweeps": 3},
        {"kind": "gap", "duration": "2min"},
        {"kind": "stare", "duration": "10min"},
    ]
    lidar = {"model": "windcube_200s", "schedule": schedule, "cycle": "30min"}
    run = run_simulation(lidars=[lidar])

    # A day with a stable night, a jet and a convective afternoon, and a tower and a balloon in it.
    run = run_simulation(
        weather="diurnal",
        start="2024-06-21T04:00",
        duration="8h",
        modes=32,
        day={"sunrise": 5, "mixing_height": 1200, "convective_velocity": 1.5, "jet_speed": 6},
        clouds=[{"base": 1100, "start_hour": 10, "end_hour": 11, "fall_speed": 4}],
        tower={"heights": [50, 100], "booms": [154, 334]},
        balloon={"heights": [200, 600]},
    )
    run.sonic  # as `open_sonic` gives it
    write_simulation(run, "campaign")  # lidar/*.hpl, sonic/*.nc and truth.nc

Everything is computed when first asked for. The cost goes with rays x gates x ``modes``, so ask
for few gates. ``"noise": False`` gives a lidar exact values; ``"variance": 0`` gives still air.
"""

from lidarturb_kit.simulate.files import write_simulation
from lidarturb_kit.simulate.simulation import Simulation, run_simulation

__all__ = ["Simulation", "run_simulation", "write_simulation"]
