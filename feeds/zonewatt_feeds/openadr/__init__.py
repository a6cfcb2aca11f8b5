"""OpenADR as a VEN. Each version is read into the one form of `events`."""
