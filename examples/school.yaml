# A small school with electric heating, whose thermostats and meter are in Home Assistant.
# The cap keeps the morning's warm-up within its grid connection.
# `zonewatt discover --home-assistant URL --out site.yaml` writes such a file with your own entities.
version: 1
name: school
timezone: Europe/Oslo
location: {latitude: 59.9, longitude: 10.8}    # places the sun
start: 2026-02-02               # the first day of a simulation
mode: heating
cop: 1                          # panel heaters; a heat pump has its own, below

cap_w: 22000                    # on the mean of each demand window
cap_covers: building            # the meter also shows lights and sockets
limits: {low_c: 15, high_c: 26} # at all hours, whatever the cap
holidays: ["NO", {from: 2026-02-16, to: 2026-02-20}]   # Norway's, and the winter break

# The recommended settings: see docs/bill.md.
horizon_steps: 96               # plan a day ahead
learn: true                     # rooms learn their own models while they run
energy_cost: linear             # cut the bill itself
comfort_kwh_per_m2: 1
move_weight: 8

tariff:                         # copy these from your bill
  currency: NOK
  demand_window_s: 3600         # this utility bills whole hours
  demand_charges:
    - peaks: 3                  # the mean of three days' highest hours
      steps:
        - {from_w: 15000, price: 604}
        - {from_w: 20000, price: 740}
        - {from_w: 25000, price: 1408}
  periods:
    - {from: "06:00", to: "22:00", price: 1.4}
    - {from: "22:00", to: "06:00", price: 1.1}

schedules:
  lessons:
    - {from: "08:00", to: "15:00", days: mon-fri, low_c: 20, high_c: 23}
  sports:
    - {from: "09:00", to: "15:00", days: mon-fri, low_c: 18, high_c: 22}

gateway:
  home_assistant: {url: "http://127.0.0.1:8123"}   # the token goes in ZONEWATT_HOME_ASSISTANT_TOKEN
  meter: {entity: sensor.grid_power}
  outdoor: {entity: weather.home, field: temperature, stale_s: 10800}

# feeds:                        # spot prices that Home Assistant already has
#   prices: {source: home-assistant, entity: sensor.nordpool}

zones:                          # priority 1 is served first
  - id: infants
    name: Infants' classroom
    priority: 1
    schedule: lessons
    area_m2: 45
    max_power_w: 7000           # the heaters' rating
    safe_power_w: 7000          # what they may draw under their own control
    thermostat: climate.infants # gives its temperature, set point, running state and read-back
    points:
      window: {entity: binary_sensor.infants_window}   # no heat while it is open
  - id: juniors
    name: Juniors' classroom
    priority: 2
    schedule: lessons
    area_m2: 45
    walls: {west: infants}      # a wall with no neighbour faces outdoors
    max_power_w: 7000
    safe_power_w: 7000
    thermostat: [climate.juniors_front, climate.juniors_back]   # both are set, and the first is read
  - id: staff
    name: Staff room
    priority: 2
    schedule: lessons
    area_m2: 20
    walls: {west: juniors}
    max_power_w: 3000
    safe_power_w: 3000
    thermostat: climate.staff_room
  - id: hall
    name: Sports hall
    priority: 3
    schedule: sports
    area_m2: 100
    walls: {south: juniors}
    cop: 2.5                    # a heat pump
    max_power_w: 5000
    safe_power_w: 5000
    thermostat: climate.hall
    points:
      output: {delay_s: 180}    # it is polled through its maker's cloud
