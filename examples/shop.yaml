# A shop with four rooftop units, on the utility's meter. Its points are MQTT topics.
# It pays for the month's highest quarter of an hour, and zonewatt chooses the cap that pays best.
version: 1
name: shop                      # names zonewatt's own topics: zonewatt/shop/...
timezone: America/Chicago
location: {latitude: 29.8, longitude: -95.4}   # places the sun
start: 2026-07-06               # the first day of a simulation
mode: cooling
cop: 3                          # watts of heat moved for each watt of electricity

cap_covers: building            # the meter also shows lights, tills and sockets
peak_shaving: true              # hold the peak that pays best
cap_w: 24000                    # the hard cap above that target. Leave it out if you have no such limit
limits: {low_c: 18, high_c: 30} # at all hours, whatever the cap

# The recommended settings: see docs/bill.md.
horizon_steps: 96               # plan a day ahead
learn: true                     # rooms learn their own models while they run
energy_cost: linear             # cut the bill itself
comfort_kwh_per_m2: 1           # lower saves more money, and leaves the stockroom warmer
move_weight: 8

tariff:                         # copy these from your bill
  currency: USD
  demand_window_s: 900
  billing_day: 1
  demand_charges:
    - {price: 18}               # for each kW of the month's highest window
  periods:                      # for each kWh; they must cover the whole day
    - {from: "14:00", to: "20:00", price: 0.22}
    - {from: "20:00", to: "14:00", price: 0.08}

schedules:                      # outside these hours a room is empty, and has only its limits
  open:
    - {from: "08:00", to: "20:00", low_c: 21, high_c: 24}
  stock:
    - {from: "08:00", to: "20:00", low_c: 20, high_c: 26}

gateway:
  meter: {topic: shop/meter, unit: kW, stale_s: 120}   # units that cycle need a reading each minute
  outdoor: {topic: shop/outdoor}

# feeds:                        # a forecast makes better plans: see docs/feeds.md
#   weather: {source: open-meteo}

zones:                          # one for each thermostat; priority 1 is served first
  - id: sales
    name: Sales floor
    priority: 1
    schedule: open
    area_m2: 160
    max_power_w: 8000           # the compressor's electric rating, without the fan
    safe_power_w: 8000          # what it may draw under its own control
    on_off: {min_on_s: 180, min_off_s: 300, stages: 2}
    points:
      temp: {topic: shop/sales/temp}
      running: {topic: shop/sales/running}   # optional
      # `release` is the set point that is left in the thermostat when zonewatt stops.
      output: {topic: shop/sales/set, kind: setpoint, min: 21, max: 29, step: 0.5, release: 24}
  - id: fitting
    name: Fitting rooms
    priority: 2
    schedule: open
    area_m2: 60
    walls: {west: sales}        # a wall with no neighbour faces outdoors
    max_power_w: 3000
    safe_power_w: 3000
    on_off: {min_on_s: 180, min_off_s: 300}
    points:
      temp: {topic: shop/fitting/temp}
      running: {topic: shop/fitting/running}
      output: {topic: shop/fitting/set, kind: setpoint, min: 21, max: 29, step: 0.5, release: 24}
  - id: office
    name: Office
    priority: 2
    schedule: open
    area_m2: 40
    walls: {west: fitting}
    max_power_w: 2200
    safe_power_w: 2200
    on_off: {min_on_s: 180, min_off_s: 300}
    points:
      temp: {topic: shop/office/temp}
      running: {topic: shop/office/running}
      output: {topic: shop/office/set, kind: setpoint, min: 21, max: 29, step: 0.5, release: 24}
  - id: stock
    name: Stockroom
    priority: 3
    schedule: stock
    area_m2: 120
    walls: {south: sales}
    max_power_w: 5500
    safe_power_w: 5500
    on_off: {min_on_s: 180, min_off_s: 300}
    points:
      temp: {topic: shop/stock/temp}
      running: {topic: shop/stock/running}
      output: {topic: shop/stock/set, kind: setpoint, min: 21, max: 29, step: 0.5, release: 26}
