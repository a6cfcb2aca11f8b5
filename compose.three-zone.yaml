# Written by `zonewatt compose`, checksum 86ca55d55221
# Set the ${VARIABLES} in the shell or in a file named .env, and keep other changes in an override file.
name: zonewatt-three-zone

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
  ZONEWATT_SITE: three-zone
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

volumes:
  allocator-data:
  plant-data:
