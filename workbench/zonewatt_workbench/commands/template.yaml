# A zonewatt site. `zonewatt check` says what is wrong with it; `zonewatt simulate` tries it for a week.
version: 1
name: my-building           # names the MQTT topics
timezone: Europe/Madrid
mode: cooling               # or heating, or both
strategy: negotiated
cap_w: 4500                 # the most that all zones together may draw; 0 means no power
# peak_shaving: true        # hold the peak that pays best. It needs a demand charge; cap_w may then be left out
# weather: city.epw         # relative to this file; a built-in week if left out
start: 2026-07-06
limits: {low_c: 18, high_c: 32}   # at all hours, empty or not
# holidays: [ES, 2026-12-24]      # a country's, dates and ranges

horizon_steps: 96           # plan a day ahead
learn: true                 # rooms learn their own models while they run
energy_cost: linear         # cut the bill itself
comfort_kwh_per_m2: 1       # what it is worth to spare a room an hour at 1 K outside its band
move_weight: 8

tariff:
  currency: EUR
  # demand_charge: 15       # for each kW of a month's highest quarter of an hour
  periods:                  # must cover the whole day
    - {from: "22:00", to: "08:00", price: 0.12}
    - {from: "08:00", to: "22:00", price: 0.26}

schedules:                  # outside its periods a zone is unoccupied, and has no band
  always:
    - {from: "00:00", to: "24:00", low_c: 20, high_c: 25}
  office:
    - {from: "09:00", to: "18:00", days: mon-fri, low_c: 22, high_c: 25}

zones:                      # priority 1 is served first; a wall with no neighbour faces outdoors
  - {id: lab, name: Sample lab, priority: 1, schedule: always, area_m2: 12, max_power_w: 2000}
  - {id: office, name: Open office, priority: 2, schedule: office, area_m2: 36, walls: {west: lab}}
  - {id: meeting, name: Meeting room, priority: 3, schedule: office, area_m2: 18, walls: {west: office}}
