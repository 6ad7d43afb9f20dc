# The conical scans of Smalikho and Banakh (2017), on a simulated day.
# To use your own data, name them here or on the command line. The simulation is then ignored:
#   lidarturb report parameters/tomsk.yml my/cones/ --set sonic.paths=my/sonic/ --out reports
notebook: tomsk
title: Turbulence from conical scans, after Tomsk
window: 30min
# lidar: [my/cones/]
# second_lidar:
#   paths: [my/low-cones/]  # a shallow cone that reaches down to the sonic
# sonic:
#   paths: [my/sonic/]
#   height: 43
simulation:
  start: 2016-07-22
  duration: 24h
  seed: 1
  modes: 32
  weather: diurnal
  wind: {speed: 9, direction: 240}
  day:  # western Siberia, in UTC; local time is 7 hours ahead
    sunrise: 23
    sunset: 14
    mixing_height: 1300
    convective_velocity: 2.0
    night_height: 130
    inversion: 7
    jet_speed: 4
  lidars:
    - name: Stream-Line  # as in 2016: a reversing cone at 35.3 degrees, one turn a minute
      model: stream_line_tomsk
      first_gate_m: 171
      gates: 40
    - name: Low-cone  # as in 2014, but only the gates and the sweeps that meet the sonic
      model: stream_line_tomsk
      first_gate_m: 257
      gates: 3
      cycle: 20min
      schedule:
        - {kind: cone, elevation: 9, step: 1, dwell_s: 0.2, sweeps: 4, reverse: true}
  tower:
    heights: [43]
    east_m: 142
  truth_heights: [43, 90, 100, 110, 120, 130, 140, 150, 160, 180, 200, 230, 260, 290, 320, 350,
    380, 410, 440, 470, 510]
