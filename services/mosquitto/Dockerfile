# The broker. Build it from this folder.
FROM eclipse-mosquitto:2.0

COPY --chown=1883:1883 mosquitto.conf /mosquitto/config/
COPY --chown=1883:1883 listeners.conf *.acl /mosquitto/config/access/

USER 1883
HEALTHCHECK --interval=15s --retries=2 CMD ["mosquitto_sub", "-h", "127.0.0.1", "-p", "1882", "-t", "health", "-E"]
