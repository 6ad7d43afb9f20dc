# The comparison of scan strategies of Bonin et al. (2017), on a simulated day.
# To use your own data, name them here or on the command line. The simulation is then ignored:
#   lidarturb report parameters/xpia.yml my/lidar/ --set sonic.paths=my/sonics/ --out reports
notebook: xpia
title: Scan strategies against a tower, after XPIA
window: 20min  # each strategy has a third of the hour
# lidar: [my/lidar/]
sonic:
  # paths: [my/sonics/]
  # height: 100  # for a single sonic whose files do not say
  # wake_sectors: [{boom: 334, first: 100, last: 170}, {boom: 154, first: 300, last: 20}]
  detrend: linear
simulation:
  start: 2015-05-30
  duration: 24h
  seed: 1
  modes: 32
  weather: diurnal
  wind: {speed: 6, direction: 255}
  day:  # Colorado, in UTC
    sunrise: 12
    sunset: 2
    mixing_height: 1500
    convective_velocity: 1.7
    night_height: 350
    jet_speed: 2
  lidars:
    - name: WindCube-200S
      model: windcube_200s
      gates: 30
      slew_rate: 20
      cycle: 1h
      schedule:
        - &low {kind: cone, elevation: 35.3, step: 1.5}
        - &high {kind: cone, elevation: 50.8, step: 1.5}
        - *low
        - *high
        - *low
        - *high
        - *low
        - *high
        - *low
        - *high
        - {kind: rhi, azimuth: 330, end_elevation: 30, step: 0.25, sweeps: 3}
        - {kind: rhi, azimuth: 60, end_elevation: 30, step: 0.25, sweeps: 3}
        - {kind: stare, duration: 10min}
        - {kind: six_beam, elevation: 45, rays_per_beam: 2, duration: 23min}
  tower:  # 540 m to the north-north-east
    heights: [50, 100, 150, 200, 250, 300]
    booms: [154, 334]
    east_m: 207
    north_m: 499
  sonic_rate_hz: 5  # the campaign's sonics ran at 20 Hz; 5 Hz holds the same variances
