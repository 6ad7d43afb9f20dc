# The study of O'Connor et al. (2010): dissipation rates from two stares, checked by a balloon.
#     lidarturb report parameters/chilbolton.yml --out reports
notebook: chilbolton
title: Chilbolton dissipation
window: 1h  # the length of the paper's spectra

# For your own data, copy this file and fill in what you have. Paths are relative to the file.
# Once a lidar or a sonic is named, the simulation below is not used.
# lidar: [data/stare]
# wind: data/wind.csv  # a wind file or a speed in m/s; by default from the lidar's scans
# second_lidar:
#   paths: [data/other-stare]
#   instrument: {prf_hz: 20000}  # any key of the first lidar's `instrument`
# sonic:  # on a balloon or a mast
#   paths: [data/sonic]
#   height: 100  # m above the lidar, unless the files hold it

# A convective spring day in light wind, with low cloud at dawn. The paper's two lidars stood at
# Chilbolton and in London, months apart; here they share one sky.
simulation:
  start: 2008-04-22
  duration: 24h
  seed: 1
  modes: 64
  weather: diurnal
  wind: {speed: 5, direction: 240}
  day:
    sunrise: 6.5
    sunset: 18.5
    mixing_height: 1500
    convective_velocity: 1.8
    jet_speed: 1
  clouds:
    - {base: 300, start_hour: 4, end_hour: 8}
  lidars:
    - {name: Chilbolton, model: stream_line_chilbolton, gates: 55}
    - {name: London, model: stream_line_london, gates: 66}
  balloon:  # it flies all day; the paper's flight took about two hours
    heights: [120, 200, 340, 480, 600]
    hold: 20min
    climb_rate: 1
    east_m: 170
    north_m: 100
