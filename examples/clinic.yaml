# A clinic whose cooling is on BACnet/IP, and must stay within what its standby generator can carry.
# zonewatt writes each unit's capacity in percent, so the cap holds at every moment and needs no meter.
version: 1
name: clinic
timezone: Europe/Madrid
location: {latitude: 40.4, longitude: -3.7}    # places the sun
start: 2026-07-06               # the first day of a simulation
mode: cooling
cop: 3                          # watts of heat moved for each watt of electricity

cap_w: 4000                     # the most that all units together may draw
circuits:
  east-wing: {cap_w: 3000}      # a breaker that two of them share
limits: {low_c: 18, high_c: 30} # at all hours, empty or not
holidays: [ES]

# The recommended settings: see docs/bill.md.
horizon_steps: 96               # plan a day ahead
learn: true                     # rooms learn their own models while they run
energy_cost: linear             # cut the bill itself
comfort_kwh_per_m2: 1
move_weight: 8

tariff:
  currency: EUR
  periods:                      # for each kWh; they must cover the whole day
    - {from: "08:00", to: "22:00", price: 0.26}
    - {from: "22:00", to: "08:00", price: 0.12}

schedules:
  medicines:
    - {from: "00:00", to: "24:00", low_c: 19, high_c: 24}
  open:
    - {from: "08:00", to: "20:00", days: mon-sat, low_c: 22, high_c: 25}

gateway:
  # This computer's own address on the BACnet network, and the priority that it writes at.
  # 192.0.2.x is reserved for documentation: put yours here.
  bacnet: {address: 192.0.2.10/24, priority: 12}
  outdoor: {device: 2100, object: "analog-input,1"}

# `zonewatt discover --bacnet ADDRESS` lists your own devices and objects.
zones:                          # priority 1 is served first
  - id: pharmacy
    name: Pharmacy
    priority: 1
    schedule: medicines
    area_m2: 15
    limits: {high_c: 25}        # served before anyone's comfort
    max_power_w: 900            # what the unit draws at 100%
    safe_power_w: 600           # what it draws under its own control
    points:
      temp: {device: 2101, object: "analog-input,1"}
      output: {device: 2101, object: "analog-output,1", kind: percent}
  - id: surgery
    name: Surgery
    priority: 1
    schedule: open
    area_m2: 30
    walls: {west: pharmacy}     # a wall with no neighbour faces outdoors
    max_power_w: 1700
    safe_power_w: 1100
    points:
      temp: {device: 2102, object: "analog-input,1"}
      output: {device: 2102, object: "analog-output,1", kind: percent}
  - id: consulting
    name: Consulting rooms
    priority: 2
    schedule: open
    area_m2: 45
    walls: {west: surgery}
    circuit: east-wing
    max_power_w: 2400
    safe_power_w: 1500
    points:
      temp: {device: 2103, object: "analog-input,1"}
      output: {device: 2103, object: "analog-output,1", kind: percent}
  - id: waiting
    name: Waiting room
    priority: 3
    schedule: open
    area_m2: 50
    walls: {north: consulting}
    circuit: east-wing
    max_power_w: 2700
    safe_power_w: 1500
    points:
      temp: {device: 2104, object: "analog-input,1"}
      output: {device: 2104, object: "analog-output,1", kind: percent}
