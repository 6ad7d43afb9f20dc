"""A simulation as a folder of files, like those of a real campaign."""

from pathlib import Path

from lidarturb_kit.core.errors import FileError
from lidarturb_kit.io.product_file import write_product
from lidarturb_kit.simulate.hpl_writer import write_hpl_files
from lidarturb_kit.simulate.simulation import Simulation
from lidarturb_kit.simulate.sonic_writer import write_sonic_files

_STAMP = "simulated_" + "[0-9]" * 8 + "_[0-9][0-9]"


def write_simulation(simulation: Simulation, folder: Path | str) -> list[Path]:
    """Write ``lidar/``, a folder for each further lidar, ``sonic/`` and ``truth.nc``.

    Each file is written atomically. Simulated files that an earlier run left in those folders are
    removed, as the new truth would not be theirs.

    Parameters
    ----------
    simulation : Simulation
    folder : path

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> lt.write_simulation(lt.run_simulation(lidars=[{"gates": 4}]), "data")[-1].name
    'truth.nc'
    """
    folder = Path(folder)
    # All is computed first, so that a schedule that cannot be kept changes nothing.
    lidars, sonic, truth = simulation.lidars, simulation.sonic, simulation.truth
    paths, earlier = [], list((folder / "sonic").glob(f"{_STAMP}.nc"))
    for index, (name, rays) in enumerate(lidars.items()):
        place = folder / (name if index else "lidar")
        earlier += place.glob(f"{_STAMP}_*.hpl")
        paths += write_hpl_files(rays, place)
    if sonic is not None:
        paths += write_sonic_files(sonic, simulation.plan.sonic_rate_hz, folder / "sonic")
    for path in set(earlier) - set(paths):
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            cause = f"it is from an earlier simulation and cannot be removed ({error.strerror})"
            raise FileError(path, cause, "Remove it, or choose another folder") from error
    write_product(truth, folder / "truth.nc")
    return [*paths, folder / "truth.nc"]
