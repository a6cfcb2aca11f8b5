"""The zone controller: it estimates one room and plans its power within an allowance."""
