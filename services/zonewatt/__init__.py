"""What every service stands on: the site, the thermal model, messages, the bus and the guard."""
