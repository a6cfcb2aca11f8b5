# Written by `zonewatt compose`, checksum 3c98b266f58a
# Set the ${VARIABLES} in the shell or in a file named .env, and keep other changes in an override file.
name: zonewatt-tower

x-container: &container
  pull_policy: never  # every image is built here
  restart: unless-stopped
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: {driver: json-file, options: {max-size: 1m, max-file: "3"}}

x-environment: &environment
  ZONEWATT_SITE: tower
  ZONEWATT_STRATEGY: ${ZONEWATT_STRATEGY:-}
  ZONEWATT_BROKER: mqtt://broker:1883

x-service: &service
  <<: *container
  depends_on: [broker]  # any order works; this one lets the services say goodbye

x-zone: &zone
  <<: *service
  image: zonewatt-zone:local
  environment:
    <<: *environment
    ZONEWATT_SOLVER: ${ZONEWATT_SOLVER:-daqp}

services:
  broker:
    <<: *container
    image: zonewatt-broker:local
    build: ./services/mosquitto
    ports:
      - "127.0.0.1:${ZONEWATT_MQTT_PORT:-1883}:1884"  # read-only

  allocator:
    <<: *service
    image: zonewatt-allocator:local
    build: {context: ., args: {COMMAND: allocator}}
    volumes: [allocator-data:/var/lib/zonewatt]
    environment:
      <<: *environment
      ZONEWATT_HOME_ASSISTANT: ${ZONEWATT_HOME_ASSISTANT:-false}
      ZONEWATT_TRUSTED_NETWORK: "true"  # no token, since the port is on loopback
    ports: ["127.0.0.1:${ZONEWATT_HTTP_PORT:-8000}:8000"]

  plant-sim:
    <<: *service
    image: zonewatt-plant:local
    build: {context: ., args: {COMMAND: plant}}
    volumes: [plant-data:/var/lib/zonewatt]
    environment:
      <<: *environment
      ZONEWATT_PACE: ${ZONEWATT_PACE:-}
      ZONEWATT_PLANT: ${ZONEWATT_PLANT:-rc}

  # The first builds the image that all of them run.
  zone-101: {<<: *zone, command: "--zone 101",
      build: {context: ., args: {COMMAND: zone}}}
  zone-102: {<<: *zone, command: "--zone 102"}
  zone-103: {<<: *zone, command: "--zone 103"}
  zone-104: {<<: *zone, command: "--zone 104"}
  zone-201: {<<: *zone, command: "--zone 201"}
  zone-202: {<<: *zone, command: "--zone 202"}
  zone-203: {<<: *zone, command: "--zone 203"}
  zone-204: {<<: *zone, command: "--zone 204"}
  zone-301: {<<: *zone, command: "--zone 301"}
  zone-302: {<<: *zone, command: "--zone 302"}
  zone-303: {<<: *zone, command: "--zone 303"}
  zone-304: {<<: *zone, command: "--zone 304"}
  zone-401: {<<: *zone, command: "--zone 401"}
  zone-402: {<<: *zone, command: "--zone 402"}
  zone-403: {<<: *zone, command: "--zone 403"}
  zone-404: {<<: *zone, command: "--zone 404"}
  zone-501: {<<: *zone, command: "--zone 501"}
  zone-502: {<<: *zone, command: "--zone 502"}
  zone-503: {<<: *zone, command: "--zone 503"}
  zone-504: {<<: *zone, command: "--zone 504"}
  zone-601: {<<: *zone, command: "--zone 601"}
  zone-602: {<<: *zone, command: "--zone 602"}
  zone-603: {<<: *zone, command: "--zone 603"}
  zone-604: {<<: *zone, command: "--zone 604"}
  zone-701: {<<: *zone, command: "--zone 701"}
  zone-702: {<<: *zone, command: "--zone 702"}
  zone-703: {<<: *zone, command: "--zone 703"}
  zone-704: {<<: *zone, command: "--zone 704"}
  zone-801: {<<: *zone, command: "--zone 801"}
  zone-802: {<<: *zone, command: "--zone 802"}
  zone-803: {<<: *zone, command: "--zone 803"}
  zone-804: {<<: *zone, command: "--zone 804"}
  zone-901: {<<: *zone, command: "--zone 901"}
  zone-902: {<<: *zone, command: "--zone 902"}
  zone-903: {<<: *zone, command: "--zone 903"}
  zone-904: {<<: *zone, command: "--zone 904"}

volumes:
  allocator-data:
  plant-data:
