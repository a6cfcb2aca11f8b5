version: 1
name: sample
timezone: Europe/Berlin
location: {latitude: 52.5, longitude: 13.4}
mode: both
cop: 3
heating_cop: 2.5
start: 2026-02-02
horizon_steps: 3
learn: true
energy_cost: linear
comfort_kwh_per_m2: 1
cap_w: 2500
limits: {low_c: 15, high_c: 32}
holidays: [DE-BE, 2026-02-03, {from: 2026-02-16, to: 2026-02-20}]
circuits:
  east: {cap_w: 2000}
  east-2: {cap_w: 1200, within: east}
tariff:
  currency: EUR
  demand_charge: 18
  prices: {file: prices.csv, column: Spot, time: Hour, unit: EUR/MWh, clock: UTC, where: {Area: DE}}
schedules:
  open:
    - {from: "00:00", to: "24:00", days: mon-fri, low_c: 20, high_c: 23}
    - {from: "12:00", to: "16:00", days: holidays, low_c: 19, high_c: 24}
gateway:
  bacnet: {address: 192.0.2.10/24}
  meter: {topic: meters/hvac, unit: kW}
feeds:
  weather: {source: open-meteo}
  prices: {source: energy-charts, bidding_zone: DE-LU, fees: 0.1, tax_percent: 19}
  openadr: {url: "https://vtn.example", version: "3.1", levels: {1: 1500}, other_loads_w: 500}
zones:
  - id: lab
    priority: 1
    schedule: open
    circuit: east
    model: lab.model.yaml
    points:
      temp: {topic: lab, field: temperature, time_field: seen}
      window: {topic: lab/window}
      output: {topic: lab/cool, kind: setpoint, min: 21, max: 30, step: 0.5, release: 25}
      heating_output: {topic: lab/heat, kind: setpoint, min: 15, max: 23, release: 20}
  - id: porch
    priority: 2
    schedule: open
    circuit: east-2
    mode: heating
    max_power_w: 1000
    on_off: {min_on_s: 600}
    points:
      temp: {device: 2101, object: "analog-input,1"}
      output: {device: 2101, object: "binary-output,1", kind: switch}
