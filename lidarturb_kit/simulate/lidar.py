"""The virtual lidar: probe averaging, signal, noise and wild values."""

import numpy as np
import xarray as xr
from scipy.spatial.transform import Rotation

from lidarturb_kit.core.arrays import BoolArray, FloatArray, after
from lidarturb_kit.core.model import make_rays
from lidarturb_kit.settings.simulation import SimulatedLidar, SimulationSettings
from lidarturb_kit.simulate import echo, scatterers
from lidarturb_kit.simulate.field import CHUNK, WindField
from lidarturb_kit.simulate.models import LidarModel, lidar_model
from lidarturb_kit.simulate.schedule import Pointing, plan_rays
from lidarturb_kit.theory.noise import noise_variance_from_snr
from lidarturb_kit.theory.probe import SPEED_OF_LIGHT, pulse_half_length

# Half of the estimates are wild where the SNR is this many times its own standard error, and their
# odds fall with this power of it: 0.1 % at -21 dB for a Stream Line's one-second ray.
HALF_WILD, WILD_POWER = 1.2, 7
# The outgoing pulse's reflection gives the blind zone a good signal and a steady false velocity.
BLIND_SNR, BLIND_VELOCITY = 0.1, -0.6
LOWEST_RISE = 0.1  # sine of the elevation, for gates that are set by height


def simulate_lidar(field: WindField, plan: SimulationSettings, index: int) -> xr.Dataset:
    """The rays of the plan's lidar number ``index``."""
    lidar = plan.lidars[index]
    model = lidar_model(lidar)
    random = np.random.default_rng([plan.seed, 0, index])
    pointing = plan_rays(lidar, model, plan.duration_s, random)
    velocity, snr, backscatter = np.empty((3, len(pointing.seconds), model.gates), np.float32)
    step = CHUNK // model.gates
    for first in range(0, len(velocity), step):
        part = slice(first, first + step)
        rays = Pointing(*(values[part, None] for values in pointing))
        velocity[part], snr[part], backscatter[part] = _measure(field, plan, lidar, rays, random)
    return make_rays(
        time=after(field.start, pointing.seconds),
        ranges=_ranges(model, pointing.elevation[:, None]),
        azimuth=pointing.azimuth,
        elevation=pointing.elevation,
        pitch=lidar.pitch,
        roll=lidar.roll,
        radial_velocity=velocity,
        snr=snr,
        snr_kind="wideband" if model.cnr_offset_db is None else "narrowband",
        backscatter=backscatter,
        dwell=pointing.dwell,
        gate_length=model.gate_length_m,
        pulses=model.pulses(pointing.dwell),
        samples_per_gate=model.samples_per_gate,
        nyquist_velocity=model.nyquist_velocity,
        file_format="simulated",
        instrument=f"simulated {lidar.name}",
        preset=model.preset,
        simulated=True,
        facts={key: getattr(model, key) for key in ("pulse_duration_ns", "prf_hz", "blind_zone_m")},
    )


def _ranges(model: LidarModel, elevation: FloatArray) -> FloatArray:
    if model.gates_are_heights:
        return np.asarray(model.ranges / np.maximum(np.sin(np.radians(elevation)), LOWEST_RISE))
    return model.ranges


def _beam(lidar: SimulatedLidar, azimuth: FloatArray, elevation: FloatArray) -> FloatArray:
    """East, north and up on a first axis, for the angles that the lidar reports."""
    turn, tilt = np.radians(azimuth), np.radians(elevation)
    beam = np.array([np.sin(turn) * np.cos(tilt), np.cos(turn) * np.cos(tilt), np.sin(tilt)])
    frame = Rotation.from_euler("yx", [lidar.roll, lidar.pitch], degrees=True)
    return np.asarray(np.tensordot(frame.as_matrix(), beam, axes=1))


def _measure(
    field: WindField,
    plan: SimulationSettings,
    lidar: SimulatedLidar,
    rays: Pointing,
    random: np.random.Generator,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Velocity, SNR and backscatter as the instrument reports them, on (ray, gate)."""
    model = lidar_model(lidar)
    ranges = _ranges(model, rays.elevation)
    beam = _beam(lidar, rays.azimuth, rays.elevation)
    height = ranges * beam[2]
    offset = 10 ** ((model.cnr_offset_db or 0) / 10)
    best = offset * 10 ** (model.snr_db / 10) / echo.AEROSOL_BACKSCATTER
    if lidar.constant_snr:
        response, aerosol = np.asarray(best), np.full(height.shape, echo.AEROSOL_BACKSCATTER)
    else:
        response = best * echo.sensitivity(model, ranges)
        aerosol = echo.aerosol_backscatter(field, plan, rays.seconds, height)
    seen = echo.with_clouds(aerosol, field, plan, rays.seconds, ranges, beam[2])
    gain, falling = scatterers.drizzle(plan, rays.seconds, field.hour(rays.seconds), ranges * beam)
    snr = response * seen.backscatter * gain
    velocity = -(seen.fall_speed + falling) * beam[2]
    if lidar.insects.share:
        there, airspeed = scatterers.insects(lidar.insects, snr.shape, random)
        velocity, snr = velocity + airspeed, snr * 10 ** (there * lidar.insects.signal_db / 10)

    blind = np.broadcast_to(ranges < model.blind_zone_m, snr.shape)
    folded = np.zeros_like(blind)
    if lidar.folded_echoes and model.prf_hz:
        # The echo of the pulse before, from cloud beyond the unambiguous range.
        far = ranges + SPEED_OF_LIGHT / (2 * model.prf_hz)
        cloud = echo.with_clouds(0 * aerosol, field, plan, rays.seconds, far, beam[2]).backscatter
        ghost = best * echo.sensitivity(model, far) * cloud
        folded = ghost > snr
        aloft = np.einsum("rgi,irg->rg", field.mean_wind(rays.seconds, far * beam[2]), beam)
        velocity, snr = np.where(folded, aloft, velocity), snr + ghost
    velocity, snr = np.where(blind, BLIND_VELOCITY, velocity), np.where(blind, BLIND_SNR, snr)

    pulses, nyquist = model.pulses(rays.dwell), model.nyquist_velocity
    snr_error = 1 / np.sqrt(pulses * model.samples_per_gate)
    wild_share = 1 / (1 + (snr / (HALF_WILD * snr_error)) ** WILD_POWER)
    wild = lidar.noise & (random.random(snr.shape) < wild_share)
    air = ~(wild | blind | folded)
    velocity[air] += _air_velocity(field, lidar, model, rays, air)
    if lidar.noise:
        variance = noise_variance_from_snr(snr, pulses, model.samples_per_gate, nyquist)
        velocity += np.sqrt(variance) * _noise(snr.shape, lidar.noise_correlation, random)
        velocity[wild] = random.uniform(-nyquist, nyquist, wild.sum())
        snr = snr + (1 + snr) * snr_error * random.standard_normal(snr.shape)
    reported = snr if model.cnr_offset_db is None else abs(snr) / offset
    return (velocity + nyquist) % (2 * nyquist) - nyquist, reported, snr / response


def _noise(shape: tuple[int, ...], correlation: float, random: np.random.Generator) -> FloatArray:
    """Of unit variance on (ray, gate). Only neighbouring gates share any."""
    white, angle = random.standard_normal(shape), np.arcsin(2 * correlation) / 2
    return np.asarray(np.cos(angle) * white + np.sin(angle) * np.roll(white, 1, axis=1))


def _air_velocity(
    field: WindField, lidar: SimulatedLidar, model: LidarModel, rays: Pointing, wanted: BoolArray
) -> FloatArray:
    """The radial velocity that the probe averages, at the ``wanted`` gates."""
    ray = np.nonzero(wanted)[0]
    ranges = np.broadcast_to(_ranges(model, rays.elevation), wanted.shape)[wanted]
    first, beam, last = (
        _beam(
            lidar,
            rays.azimuth + share * rays.azimuth_swept,
            rays.elevation + share * rays.elevation_swept,
        )[..., 0]
        for share in (-0.5, 0.0, 0.5)
    )
    east, north, up = beam[:, ray] * ranges
    pulsed = not model.focus_growth
    wind = field.probed_wind(
        rays.seconds[ray, 0],
        (east + lidar.east_m, north + lidar.north_m, up),
        list(beam[:, ray]),
        half_pulse=pulse_half_length(model.pulse_duration_ns) * pulsed,
        gate_length=model.gate_length_m * pulsed,
        focus_length=model.focus_growth * ranges**2,
        dwell=rays.dwell[ray, 0],
        sweep=list((last - first)[:, ray] * ranges),
    )
    # The beam's mean direction over its arc, by Simpson's rule.
    return np.asarray(np.einsum("ni,in->n", wind, ((first + 4 * beam + last) / 6)[:, ray]))
