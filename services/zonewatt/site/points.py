"""How the gateway reaches a real building: its own settings, and each zone's points."""

from zonewatt.site.fields import Section


class Gateway(Section):
    pass


class Points(Section):
    pass
