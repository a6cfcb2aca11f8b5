version: 1
name: sample
timezone: Asia/Shanghai
cop: 3
cap_w: 5000
horizon_steps: 3
tariff: {demand_charge: 18}
schedules:
  open:
    - {from: "00:00", to: "24:00", low_c: 22, high_c: 24}
gateway:
  meter: {topic: meter, unit: kW}
zones:
  - id: a
    priority: 1
    schedule: open
    area_m2: 100
    max_power_w: 3500
    points:
      temp: {topic: a}
      output: {topic: a/set, kind: setpoint, min: 21, max: 30, release: auto}
  - id: b
    priority: 2
    schedule: open
    area_m2: 100
    max_power_w: 3500
    points:
      temp: {topic: b}
      output: {topic: b/set, kind: setpoint, min: 21, max: 30, release: auto}
  - id: c
    priority: 3
    schedule: open
    area_m2: 100
    max_power_w: 1000
    on_off: {min_on_s: 180}
    points:
      temp: {topic: c}
      output: {topic: c/set, kind: switch, release: "OFF"}
