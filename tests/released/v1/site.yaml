version: 1
name: sample
timezone: Europe/Berlin
location: {latitude: 52.5, longitude: 13.4}
mode: heating
strategy: negotiated
start: 2026-02-02
horizon_steps: 3
cap_w:
  - {from: "22:00", to: "06:00", cap_w: 1500}
  - {from: "06:00", to: "22:00", cap_w: 2500}
tariff:
  currency: EUR
  prices: prices.csv
  periods:
    - {from: "00:00", to: "24:00", price: 0.3}
schedules:
  always:
    - {from: "00:00", to: "24:00", days: mon-sun, low_c: 20, high_c: 23}
gateway:
  bacnet: {address: 192.0.2.10/24, priority: 12}
  cap: {topic: meter/other-loads, unit: kW, site_limit_w: 15000, safe_w: 1000}
zones: rooms.csv
