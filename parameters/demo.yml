# A simulated summer day, scanned so that every method has something to work on. The night has a
# low-level jet and gravity waves, and a shower falls in the afternoon.
title: A simulated convective day
simulation:
  start: 2024-06-21
  duration: 24h
  seed: 1
  modes: 32
  weather: diurnal
  wind: {speed: 7, direction: 250}
  day:
    sunrise: 5
    sunset: 19
    mixing_height: 1150
    convective_velocity: 1.8
    jet_speed: 5
  waves:
    - {start_hour: 21, end_hour: 4, period: 8min, wavelength: 4000, vertical: 0.3, horizontal: 0.5, top: 700}
  drizzle:
    - {start_hour: 16, end_hour: 16.5, fall_speed: 2, signal_db: 6}
  lidars:
    - name: Stream-Line
      model: stream_line
      gates: 52
      snr_db: -7
      cycle: 30min
      schedule:
        - {kind: cone, elevation: 35.3, dwell_s: 0.5, sweeps: 8, reverse: true}
        - {kind: cone, elevation: 50.8, step: 6, dwell_s: 0.5, sweeps: 4, reverse: true}
        - {kind: rhi, azimuth: 330, end_elevation: 30, dwell_s: 0.5, sweeps: 4, reverse: true}
        - {kind: rhi, azimuth: 60, end_elevation: 30, dwell_s: 0.5, sweeps: 4, reverse: true}
        - {kind: six_beam, elevation: 45, dwell_s: 0.5, rays_per_beam: 2, duration: 8min}
        - {kind: stare}
  tower:
    heights: [105, 195, 285]
