# The one recipe for the services' images. COMMAND names the service, and its libraries in services/images.
FROM python:3.11-slim

# The libraries come first, so that a change to the code keeps them. All the images share the first layer.
WORKDIR /src
ENV PIP_CONSTRAINT=/src/constraints.txt PIP_NO_CACHE_DIR=1 PIP_ROOT_USER_ACTION=ignore
COPY constraints.txt services/images/all.txt ./
RUN pip install hatchling -r all.txt
ARG COMMAND
COPY services/images/$COMMAND.txt own.txt
# CVXPY brings 200 MB of solvers that a zone never calls.
RUN pip install -r own.txt && pip uninstall -qqy scs highspy osqp

COPY . .
# A site's files are mounted at the paths that they have on the host, which may be under /root.
RUN touch README.md && pip install --no-build-isolation --no-deps . \
 && useradd --uid 10001 zonewatt && install -d -o zonewatt /var/lib/zonewatt && chmod o+x /root

USER 10001
WORKDIR /var/lib/zonewatt
ENV ZONEWATT_HEALTH_FILE=/tmp/healthy ZONEWATT_STATE_DIR=/var/lib/zonewatt ZONEWATT_HTTP_HOST=0.0.0.0 \
    COMMAND=$COMMAND
HEALTHCHECK --interval=15s --start-period=120s --retries=2 \
  CMD find "$ZONEWATT_HEALTH_FILE" -newermt '15 seconds ago' | grep -q .
ENTRYPOINT ["sh", "-c", "exec zonewatt $COMMAND \"$@\"", "zonewatt"]
