"""What is written to the building, and what each device may be drawing meanwhile.

From a plan to the wire:

    command_builder   a `Command` for each zone, from its plan, the demand limiter and any hold
    dispatch          each output's share of the caps
    write_order       the writes that can be made now without passing a cap
    router            each write to its devices, and each answer back to its `Link` or `Channel`

An output that zonewatt has released, or never written, is under local control.
"""
