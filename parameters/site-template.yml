# Parameters for your own site. Copy this file, edit it, and run
#     lidarturb info my-site.yml
#     lidarturb report my-site.yml --out reports
# Paths are relative to this file. A line that starts with "#" keeps its default.
# docs/parameters.md lists every key.
format_version: 1
title: My site

# Files, folders (searched recursively) or globs. Put HALO Background files among them.
lidar:
  - data/lidar

window: 30min
# start: 2024-06-01  # UTC; by default every day in the files
# end: 2024-06-30
# methods: [wind, variance, stare_fit]  # by default all that the scans allow

# Stares need the horizontal wind. By default it comes from the day's own scans.
# wind: data/wind.csv  # a table, a Cloudnet or HALO wind file, or a speed in m/s
# wind_error: 1.0  # m/s, if the source gives none

instrument:
  # What the files do not say comes from a preset, and the report lists it as assumed.
  # preset: stream_line  # or stream_line_xr, windcube_scanning, windcube_profiler
  # pulse_duration_ns: 170  # full width at half maximum; sets the probe's loss
  # prf_hz: 15000  # with the pulses per ray, gives a HALO's dwell
  # blind_zone_m: 90
  heading: 0  # degrees added to the files' azimuth to give true north
  clock_offset_s: 0  # added to the files' times to give UTC: -3600 for a clock on UTC+1

# screening:
#   min_snr_db: -21  # for the rays of scans
#   spike_rule: robust  # or sigma, or none

# A sonic anemometer adds the sonic product and the comparison with the lidar.
# sonic:
#   paths: [data/sonic]
#   height: 100  # m above the lidar
#   heading: 240  # degrees from north towards which positive u blows
#   boom_azimuth: [60]  # from the tower to the sensor, for wake screening
#   time_zone: UTC+1
