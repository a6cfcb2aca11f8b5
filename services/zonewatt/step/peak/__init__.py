"""The month's peaks, and under `peak_shaving` the target that pays best.

The target is the demand at which the month's bill and the discomfort of holding it add up to the least. It is never
below what is already free, and it gives way to priority 1 and to every room's limits. A demand is free if it would
add nothing to the month's bill, as one does that is under the peak so far.

Start with `shaver`.
"""
