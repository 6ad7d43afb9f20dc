# The comparison of Bonin et al. (2016): two lidars that look up beside a 300 m tower.
#     lidarturb report parameters/bao.yml --out reports
notebook: bao
title: BAO stare comparison
window: 30min
screening:
  spike_rule: sigma  # the paper's: 3 standard deviations, for lidars and sonics alike

# For your own data, copy this file and fill in what you have. Paths are relative to the file.
# Once a lidar or a sonic is named, the simulation below is not used.
# lidar: [data/stream-line]
# second_lidar:
#   paths: [data/windcube]
#   instrument: {clock_offset_s: 0}  # any key of the first lidar's `instrument`
# sonic:
#   paths: [data/sonics]
#   heights: [50, 100]  # m above the lidar, in the order of the sensors
#   heading: 90  # degrees from north towards which positive u blows
#   boom_azimuth: [154]  # from the tower to the sensors, for wake screening
# wind: data/wind.csv  # by default from the lidar's scans, else from the sonics

# A windy spring day in clean air: near neutral by day, weakly stable at night, with a shower.
simulation:
  start: 2014-03-27
  duration: 24h
  seed: 1
  modes: 32
  weather: diurnal
  wind: {speed: 9, direction: 335}  # north-west, so that one boom is often in the wake
  day:
    sunrise: 12.8
    sunset: 0.3
    mixing_height: 1100
    convective_velocity: 1.2
    night_height: 380
    inversion: 4
    jet_speed: 0
    veer: 60
  clouds:
    - {base: 1200, start_hour: 7, end_hour: 7.5, fall_speed: 4}
  lidars:  # each beneath the end of a boom
    - name: Stream-Line
      model: stream_line_bao
      gates: 26
      snr_db: -16
      east_m: 2.6
      north_m: -5.4
    - name: WindCube
      model: windcube_v2
      gates: 17
      gate_spacing_m: 10
      snr_db: -12
      east_m: -2.6
      north_m: 5.4
  tower:
    heights: [50, 100, 150, 200, 250, 300]
    booms: [154, 334]
  sonic_rate_hz: 10  # the campaign's sonics ran at 30 and 60 Hz
