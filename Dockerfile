# The one recipe for the services' images. Each service's folder has its arguments, in image.toml.
FROM python:3.11-slim

# The libraries come first, so that a change to the code keeps them. All the images share this layer.
WORKDIR /src
ENV PIP_CONSTRAINT=/src/constraints.txt PIP_NO_CACHE_DIR=1 PIP_ROOT_USER_ACTION=ignore
COPY pyproject.toml constraints.txt ./
# The build files that a wheel carries are not here yet.
RUN sed -i '/force-include/,/^$/d' pyproject.toml && touch README.md \
 && pip install hatchling && pip install --no-build-isolation .
ARG EXTRA=""
RUN [ -z "$EXTRA" ] || pip install --no-build-isolation ".[$EXTRA]"

COPY . .
# A site's files are mounted at the paths that they have on the host, which may be under /root.
RUN pip install --no-build-isolation --no-deps --force-reinstall . \
 && useradd --uid 10001 zonewatt && install -d -o zonewatt /var/lib/zonewatt && chmod o+x /root

USER 10001
WORKDIR /var/lib/zonewatt
ARG COMMAND
ENV ZONEWATT_HEALTH_FILE=/tmp/healthy ZONEWATT_STATE_DIR=/var/lib/zonewatt ZONEWATT_HTTP_HOST=0.0.0.0 \
    COMMAND=$COMMAND
HEALTHCHECK --interval=15s --start-period=120s --retries=2 \
  CMD find "$ZONEWATT_HEALTH_FILE" -newermt '15 seconds ago' | grep -q .
ENTRYPOINT ["sh", "-c", "exec zonewatt $COMMAND \"$@\"", "zonewatt"]
