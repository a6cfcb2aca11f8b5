# The paper's small case: three rooms in a row, west to east.
version: 1
name: three-zone
timezone: Asia/Shanghai
mode: cooling
strategy: one-to-one
cap_w: 2750
start: 2026-07-08
tariff:
  currency: CNY
  periods:
    - {from: "00:00", to: "08:00", price: 0.3358}
    - {from: "08:00", to: "14:00", price: 0.6629}
    - {from: "14:00", to: "17:00", price: 1.0881}
    - {from: "17:00", to: "19:00", price: 0.6629}
    - {from: "19:00", to: "22:00", price: 1.0881}
    - {from: "22:00", to: "24:00", price: 0.6629}
schedules:
  up-to-24:
    - {from: "10:00", to: "14:00", low_c: 22, high_c: 24}
    - {from: "14:00", to: "17:00", low_c: 22, high_c: 25}
    - {from: "17:00", to: "19:00", low_c: 22, high_c: 24}
    - {from: "19:00", to: "20:00", low_c: 22, high_c: 25}
  up-to-24.5:
    - {from: "10:00", to: "14:00", low_c: 22, high_c: 24.5}
    - {from: "14:00", to: "17:00", low_c: 22, high_c: 25.5}
    - {from: "17:00", to: "19:00", low_c: 22, high_c: 24.5}
    - {from: "19:00", to: "20:00", low_c: 22, high_c: 25.5}
  up-to-25:
    - {from: "10:00", to: "14:00", low_c: 22, high_c: 25}
    - {from: "14:00", to: "17:00", low_c: 22, high_c: 26}
    - {from: "17:00", to: "19:00", low_c: 22, high_c: 25}
    - {from: "19:00", to: "20:00", low_c: 22, high_c: 26}
zones:
  - {id: 101, priority: 1, schedule: up-to-24}
  - {id: 102, priority: 2, schedule: up-to-24.5, walls: {west: 101}}
  - {id: 103, priority: 3, schedule: up-to-25, walls: {west: 102}}
