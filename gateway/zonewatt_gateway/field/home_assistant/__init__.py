"""Home Assistant's entities as points, over its WebSocket API.

driver         the connection, and the reads and writes over it
entities       each entity's state, and what a sensor reads of it
outputs        the calls for each write, and what each written entity echoes
climate        a `climate` entity as a thermostat with one set point and a mode
own_settings   what each entity had before it was written, and how that is given back
clouds         the limits of the makers' clouds
"""
