"""A virtual campaign: lidars and sonics in a frozen turbulent wind whose truth is known."""

from lidarturb_kit.simulate.files import write_simulation
from lidarturb_kit.simulate.simulation import Simulation, run_simulation

__all__ = ["Simulation", "run_simulation", "write_simulation"]
