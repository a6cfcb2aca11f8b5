# The tower with rooms of 1, 1, 2 and 6 times the size, and the same cap per square metre.
version: 1
name: mixed
timezone: Asia/Shanghai
mode: cooling
strategy: negotiated
cap_w: 53000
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
  up-to-25.5:
    - {from: "10:00", to: "14:00", low_c: 22, high_c: 25.5}
    - {from: "14:00", to: "17:00", low_c: 22, high_c: 26.5}
    - {from: "17:00", to: "19:00", low_c: 22, high_c: 25.5}
    - {from: "19:00", to: "20:00", low_c: 22, high_c: 26.5}
zones:
  - {id: 101, floor: 1, priority: 1, schedule: up-to-24, area_m2: 12, above: 201}
  - {id: 102, floor: 1, priority: 1, schedule: up-to-24.5, area_m2: 12, above: 202, walls: {west: 101}}
  - {id: 103, floor: 1, priority: 1, schedule: up-to-25, area_m2: 24, above: 203, walls: {north: 101}}
  - {id: 104, floor: 1, priority: 1, schedule: up-to-25.5, area_m2: 72, above: 204, walls: {north: 102, west: 103}}
  - {id: 201, floor: 2, priority: 3, schedule: up-to-24, area_m2: 12, above: 301}
  - {id: 202, floor: 2, priority: 3, schedule: up-to-24.5, area_m2: 12, above: 302, walls: {west: 201}}
  - {id: 203, floor: 2, priority: 3, schedule: up-to-25, area_m2: 24, above: 303, walls: {north: 201}}
  - {id: 204, floor: 2, priority: 3, schedule: up-to-25.5, area_m2: 72, above: 304, walls: {north: 202, west: 203}}
  - {id: 301, floor: 3, priority: 2, schedule: up-to-24, area_m2: 12, above: 401}
  - {id: 302, floor: 3, priority: 2, schedule: up-to-24.5, area_m2: 12, above: 402, walls: {west: 301}}
  - {id: 303, floor: 3, priority: 2, schedule: up-to-25, area_m2: 24, above: 403, walls: {north: 301}}
  - {id: 304, floor: 3, priority: 2, schedule: up-to-25.5, area_m2: 72, above: 404, walls: {north: 302, west: 303}}
  - {id: 401, floor: 4, priority: 3, schedule: up-to-24, area_m2: 12, above: 501}
  - {id: 402, floor: 4, priority: 3, schedule: up-to-24.5, area_m2: 12, above: 502, walls: {west: 401}}
  - {id: 403, floor: 4, priority: 3, schedule: up-to-25, area_m2: 24, above: 503, walls: {north: 401}}
  - {id: 404, floor: 4, priority: 3, schedule: up-to-25.5, area_m2: 72, above: 504, walls: {north: 402, west: 403}}
  - {id: 501, floor: 5, priority: 3, schedule: up-to-24, area_m2: 12, above: 601}
  - {id: 502, floor: 5, priority: 3, schedule: up-to-24.5, area_m2: 12, above: 602, walls: {west: 501}}
  - {id: 503, floor: 5, priority: 3, schedule: up-to-25, area_m2: 24, above: 603, walls: {north: 501}}
  - {id: 504, floor: 5, priority: 3, schedule: up-to-25.5, area_m2: 72, above: 604, walls: {north: 502, west: 503}}
  - {id: 601, floor: 6, priority: 3, schedule: up-to-24, area_m2: 12, above: 701}
  - {id: 602, floor: 6, priority: 3, schedule: up-to-24.5, area_m2: 12, above: 702, walls: {west: 601}}
  - {id: 603, floor: 6, priority: 3, schedule: up-to-25, area_m2: 24, above: 703, walls: {north: 601}}
  - {id: 604, floor: 6, priority: 3, schedule: up-to-25.5, area_m2: 72, above: 704, walls: {north: 602, west: 603}}
  - {id: 701, floor: 7, priority: 3, schedule: up-to-24, area_m2: 12, above: 801}
  - {id: 702, floor: 7, priority: 3, schedule: up-to-24.5, area_m2: 12, above: 802, walls: {west: 701}}
  - {id: 703, floor: 7, priority: 3, schedule: up-to-25, area_m2: 24, above: 803, walls: {north: 701}}
  - {id: 704, floor: 7, priority: 3, schedule: up-to-25.5, area_m2: 72, above: 804, walls: {north: 702, west: 703}}
  - {id: 801, floor: 8, priority: 3, schedule: up-to-24, area_m2: 12, above: 901}
  - {id: 802, floor: 8, priority: 3, schedule: up-to-24.5, area_m2: 12, above: 902, walls: {west: 801}}
  - {id: 803, floor: 8, priority: 3, schedule: up-to-25, area_m2: 24, above: 903, walls: {north: 801}}
  - {id: 804, floor: 8, priority: 3, schedule: up-to-25.5, area_m2: 72, above: 904, walls: {north: 802, west: 803}}
  - {id: 901, floor: 9, priority: 3, schedule: up-to-24, area_m2: 12}
  - {id: 902, floor: 9, priority: 3, schedule: up-to-24.5, area_m2: 12, walls: {west: 901}}
  - {id: 903, floor: 9, priority: 3, schedule: up-to-25, area_m2: 24, walls: {north: 901}}
  - {id: 904, floor: 9, priority: 3, schedule: up-to-25.5, area_m2: 72, walls: {north: 902, west: 903}}
