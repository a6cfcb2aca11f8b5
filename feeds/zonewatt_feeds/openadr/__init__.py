"""OpenADR. zonewatt is a VEN (virtual end node), and the utility's server is the VTN (virtual top node).

`v2*` speak 2.0b, and `v3*` speak 3.0 and 3.1. Both read the VTN's events into the one form of `events`.
"""
