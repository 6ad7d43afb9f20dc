# Every key of format 1. Never edit: later releases must open it as it is.
format_version: 1
title: A simulated convective day
lidar: []
truth: null
methods: []
notebook: day
window: 30min
date: null
start: null
end: null
wind: null
wind_error: null
instrument: {preset: null, id: null, pulse_duration_ns: null, prf_hz: null, blind_zone_m: null, gate_length_m: null,
  dwell_s: null, heading: 0.0, clock_offset_s: 0.0, altitude_m: null, overlapping_gates: null, background_correction: true,
  noise_floor_correction: true}
screening: {min_snr_db: null, spike_rule: robust, spike_limit: null, max_spike_share: 0.1, max_noise_variance: 1.0,
  max_echo_share: 0.1, min_rays: 30, min_coverage: 0.25, max_zenith_angle: 1.0, cloud_backscatter: 0.0001,
  cloud_rise_db: 15.0, fall_speed: 1.5, max_wind_gap_s: 7200.0, max_wind_gap_m: 200.0}
wind_table:
  time_zone: null
  date_order: null
  decimal: null
  speed_unit: null
  columns: {time: null, height: null, speed: null, u: null, v: null}
mean_wind: {max_azimuth_gap: 180.0, max_amplification: 20.0, max_error: 2.0, max_residual: 3.0, integral_scale_m: 200.0}
variance: {lags: null, detrend: mean, max_first_lag_s: 8.0, min_correlation: 0.5, mixing_threshold: 0.1}
dissipation: {rays: 10, gates: 1, beam_divergence: 3.3e-05, max_fractional_error: 1.0, max_noise_spread: 0.5,
  max_block_dependence: 2.0}
stare_fit: {snr_noise_factor: 1.5, min_wind_speed: 1.0, max_interval_ratio: 10.0, misfit_tolerance: 0.15}
vad: {elevation: null, scans: null, min_scans: 4, max_azimuth_gap: 60.0, max_steady_share: 0.3, max_missed_share: 0.06,
  max_scale_m: 1000.0, noise_lags: 5, min_elevation_difference: 10.0}
six_beam: {remove_noise: true, max_pair_lag_s: 2.5, min_cycles: 15, max_amplification: 10.0}
rhi: {bin_m: 30.0, max_elevation: 30.0, min_length_m: 600.0, max_misalignment: 30.0}
conical: {elevation: null, scans: null, min_scans: 4, max_azimuth_gap: 60.0, max_steady_share: 0.3, max_missed_share: 0.06,
  max_scale_m: 1000.0, lag: null, mean: fit, min_significance: 5.0, max_misfit: 0.3}
sonic:
  time_zone: null
  date_order: null
  decimal: null
  speed_unit: null
  paths: []
  height: null
  heights: []
  sensors: []
  columns: {time: null, u: null, v: null, w: null, temperature: null, diagnostic: null}
  rate_hz: null
  start: null
  name_stamp: null
  heading: null
  boom_azimuth: []
  rotation: double
  detrend: mean
  max_tilt: 15.0
  separations_m: null
  band_hz: null
  wake_half_width: 45.0
  wake_sectors: []
  max_boom_ratio: 2.0
  height_bin_m: 20.0
second_lidar:
  paths: []
  instrument: {preset: null, id: null, pulse_duration_ns: null, prf_hz: null, blind_zone_m: null, gate_length_m: null,
    dwell_s: null, heading: 0.0, clock_offset_s: 0.0, altitude_m: null, overlapping_gates: null, background_correction: true,
    noise_floor_correction: true}
simulation:
  start: '2024-06-21'
  duration: 1440min
  seed: 1
  modes: 32
  weather: diurnal
  wind: {speed: 7.0, direction: 250.0}
  turbulence: {model: von_karman, variance: 1.0, integral_scale: 200.0, anisotropy: 3.9}
  day: {sunrise: 5.0, sunset: 19.0, mixing_height: 1150.0, convective_velocity: 1.8, night_height: 250.0,
    inversion: 5.0, jet_speed: 3.0, jet_height: 300.0, veer: 25.0, roughness: 0.1}
  clouds: []
  lidars:
  - name: Stream-Line
    model: stream_line
    schedule:
    - {kind: cone, duration: null, sweeps: 8, azimuth: 0.0, elevation: 35.3, end_elevation: 30.0, step: null,
      continuous: true, reverse: true, beams: 5, rays_per_beam: 1, dwell_s: 0.5}
    - {kind: cone, duration: null, sweeps: 4, azimuth: 0.0, elevation: 50.8, end_elevation: 30.0, step: 6.0,
      continuous: true, reverse: true, beams: 5, rays_per_beam: 1, dwell_s: 0.5}
    - {kind: rhi, duration: null, sweeps: 4, azimuth: 330.0, elevation: null, end_elevation: 30.0, step: null,
      continuous: true, reverse: true, beams: 5, rays_per_beam: 1, dwell_s: 0.5}
    - {kind: rhi, duration: null, sweeps: 4, azimuth: 60.0, elevation: null, end_elevation: 30.0, step: null,
      continuous: true, reverse: true, beams: 5, rays_per_beam: 1, dwell_s: 0.5}
    - {kind: six_beam, duration: 8min, sweeps: null, azimuth: 0.0, elevation: 45.0, end_elevation: 30.0,
      step: null, continuous: true, reverse: false, beams: 5, rays_per_beam: 2, dwell_s: 0.5}
    - {kind: stare, duration: null, sweeps: null, azimuth: 0.0, elevation: null, end_elevation: 30.0,
      step: null, continuous: true, reverse: false, beams: 5, rays_per_beam: 1, dwell_s: null}
    cycle: 30min
    gates: 52
    gate_length_m: null
    gate_spacing_m: null
    first_gate_m: null
    pulse_duration_ns: null
    blind_zone_m: null
    dwell_s: null
    pause_s: null
    jitter_s: 0.0
    slew_rate: null
    snr_db: -7.0
    constant_snr: false
    noise: true
    folded_echoes: false
    east_m: 0.0
    north_m: 0.0
  tower:
    heights: [105.0, 195.0, 285.0]
    booms: []
    wake_width: 60.0
    east_m: 0.0
    north_m: 0.0
  balloon:
    heights: []
    hold: 30min
    climb_rate: 0.5
    east_m: 0.0
    north_m: 0.0
  sonic_rate_hz: 10
  truth_heights: []
