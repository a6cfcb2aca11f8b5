# The controller of one zone, or of several. Build it from the project's root.
FROM python:3.11-slim

# The libraries come first, so that a change to the code keeps them. All four images share this layer.
WORKDIR /src
ENV PIP_CONSTRAINT=/src/constraints.txt PIP_NO_CACHE_DIR=1 PIP_ROOT_USER_ACTION=ignore
COPY pyproject.toml constraints.txt ./
RUN touch README.md && pip install hatchling && pip install --no-build-isolation .

COPY . .
# A site's files are mounted at the paths that they have on the host, which may be under /root.
RUN pip install --no-build-isolation --no-deps --force-reinstall . \
 && useradd --uid 10001 zonewatt && install -d -o zonewatt /var/lib/zonewatt && chmod o+x /root

USER 10001
WORKDIR /var/lib/zonewatt
ENV ZONEWATT_HEALTH_FILE=/tmp/healthy
HEALTHCHECK --interval=15s --start-period=120s --retries=2 \
  CMD find "$ZONEWATT_HEALTH_FILE" -newermt '15 seconds ago' | grep -q .
ENTRYPOINT ["zonewatt", "zone"]
