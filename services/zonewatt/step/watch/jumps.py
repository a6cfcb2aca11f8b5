"""A reading that no room could have reached since the one before. Temperatures are depths.

From such a jump on the sensor is doubted, even if it goes on moving, since it may have shifted for good. It
is believed again when it jumps back, or after a day of moving. Half an hour of moving will do if it agrees
with the band that its room is being kept in, or if the jump is too small to take the room far from it.
"""

from math import exp

import numpy as np

from zonewatt.horizon import Flags, Floats

#: A room moves this far at once, and this much more for each hour, beyond what its equipment does.
JUMP_K, DRIFT_K_PER_H = 2.0, 2.0
#: A value that is repeated may be as old as this, as when a slow sensor is polled.
REPEATED_S = 900.0
HARMLESS_K, BACK_K = 2.5, 0.9
AGREED_S, RECALIBRATED_S = 1800.0, 86_400.0
#: A room that is light enough to jump shows a change of power in about this long, and has this much of each
#: move still to come.
ROOM_LAG_S, TAIL = 400.0, 0.5
#: How far a room falls at once if its thermostat fails; and if it is taken over from an unknown power.
FAILURE_K, UNKNOWN_K = 3.5, 10.0


class Leeway:
    """How far the equipment may have moved each room, either way, since its reading last changed."""

    def __init__(self, two_way: Flags) -> None:
        self._two_way = two_way
        self.up_k, self.down_k, self._unknown_k, self._change_k, self._let_go = np.zeros((5, len(two_way)))
        self._shown_k: Floats | None = None

    def allow(self, seconds: float, push_k: Floats, toward_k: Floats) -> None:
        """`push_k` is the power, where that is ours. Elsewhere a thermostat moves its room by the first
        row of `toward_k` at least, and by the second at most."""
        is_ours, fading = np.isfinite(push_k), exp(-seconds / ROOM_LAG_S)
        push_k = np.where(is_ours, push_k, 0.0)
        change_k = push_k - (push_k if self._shown_k is None else self._shown_k)
        self._unknown_k = np.where(is_ours, self._unknown_k * fading, UNKNOWN_K)
        self._let_go = np.where(is_ours, -1.0, np.abs(self._let_go) * fading)
        falls_k = np.where(is_ours, self._unknown_k - push_k, np.clip(-toward_k[0], FAILURE_K, UNKNOWN_K))
        self.up_k = np.fmax(
            self.up_k, np.where(is_ours, change_k + self._unknown_k * self._two_way, toward_k[1])
        )
        self.down_k = np.fmax(self.down_k, np.fmax(-change_k, falls_k))
        self._change_k = change_k * fading
        self._shown_k = push_k - self._change_k

    def turn(self, turned: Flags) -> None:
        self.up_k, self.down_k = np.where(turned, (self.down_k, self.up_k), (self.up_k, self.down_k))
        if self._shown_k is not None:
            self._shown_k[turned] *= -1

    def by_power(self, step_k: Floats) -> Floats:
        """The part of a move that a change of power accounts for."""
        return np.minimum(np.maximum(step_k, np.minimum(self._change_k, 0)), np.maximum(self._change_k, 0))

    def may_be_release(self, size_k: Floats) -> Flags:
        """A room that has just been left to itself may move as far as its sensor had jumped."""
        may_be: Flags = (self._let_go > 0.05) & (size_k < 2 * FAILURE_K)
        return may_be

    def is_surprising(self, step_k: Floats) -> Flags:
        """A move that a known power does not account for, though an older change of it may."""
        surprising: Flags = (self._unknown_k < 1) & (np.abs(step_k - self.by_power(step_k)) > 1.5 * JUMP_K)
        return surprising

    def spend(self, step_k: Floats) -> None:
        """What a room has shown of a change of power excuses no later move."""
        assert self._shown_k is not None
        self.up_k, self.down_k = np.where(
            step_k != 0, np.maximum(TAIL * np.outer((1, -1), step_k), 0), (self.up_k, self.down_k)
        )
        self._shown_k += self.by_power(step_k)


class Jumps:
    def __init__(self, kept: Floats, two_way: Flags) -> None:
        """`kept` is what an earlier run's `kept` was, with NaN for a zone that it did not know."""
        self.last, self._read_at_s = kept[:2].copy()
        #: The sum of the jumps that stand.
        self.shift_k = np.nan_to_num(kept[2])
        #: And one that was pardoned or let pass, which the sensor may yet undo.
        self._pardoned_k = np.zeros(len(self.last))
        #: When the reading first moved after them, and since when it has agreed.
        self._moving_s, self._agreed_s = np.full((2, len(self.last)), np.inf)
        self._changed_s, self.leeway = self._read_at_s.copy(), Leeway(two_way)

    @property
    def kept(self) -> Floats:
        return np.array([self.last, np.maximum(self._read_at_s, 0.0), self.shift_k])

    @property
    def dead(self) -> Flags:
        """Where it has jumped and not moved since."""
        dead: Flags = (self.shift_k != 0) & np.isinf(self._moving_s)
        return dead

    def turn(self, turned: Flags) -> None:
        self.last, self.shift_k = np.where(turned, -1, 1) * np.array([self.last, self.shift_k])
        self._pardoned_k[turned] *= -1
        self.leeway.turn(turned)

    def moving_for_s(self, time_s: float) -> Floats:
        """Since a jump that stands."""
        return np.where(self.shift_k != 0, time_s - self._moving_s, -np.inf)

    def take(self, depth: Floats, read_at_s: Floats, blank: Flags, usual: Floats, unsettled: Flags) -> None:
        """`blank` readings are what a failed sensor sends. With none before, they are held against `usual`.
        A reading of unknown age was read at -inf, and so anything may follow it. `unsettled` rooms
        are being moved by their own thermostats."""
        step_k = depth - np.where(blank & np.isnan(self.last), usual, self.last)
        step_k[np.isnan(step_k)] = 0.0
        now_s = np.maximum(read_at_s, 0.0)
        gone_s = np.fmax(np.abs(now_s - self._read_at_s), np.clip(now_s - self._changed_s, 0.0, REPEATED_S))
        free_k = JUMP_K + np.where(blank, 0.0, DRIFT_K_PER_H * gone_s / 3600)
        jumped = (step_k > free_k + self.leeway.up_k * ~blank) | (
            -step_k > free_k + self.leeway.down_k * ~blank
        )
        # A sensor that has gone on moving comes back by just what it jumped, and not by a change of power.
        unexplained = (np.abs(step_k - self.leeway.by_power(step_k)) > JUMP_K / 2) & ~unsettled
        # One that has been dead comes back to a room that has moved meanwhile.
        moved_k, size_k = BACK_K + DRIFT_K_PER_H * (now_s - self._changed_s) / 3600, np.abs(self.shift_k)
        within_k = np.where(self.dead, np.clip(moved_k, size_k / 4, size_k / 2), BACK_K * unexplained)
        back = (np.abs(self.shift_k + step_k) < within_k) & ~self.leeway.may_be_release(size_k)
        undone = jumped & (np.abs(self._pardoned_k + self.shift_k + step_k) < np.abs(self._pardoned_k) / 2)
        back, self._pardoned_k = back | undone, self._pardoned_k * ~undone
        let_pass = ~(jumped | back) & self.leeway.is_surprising(step_k)
        self._pardoned_k = np.where(let_pass, step_k, self._pardoned_k)
        self.shift_k = np.where(back, 0.0, self.shift_k + step_k * jumped)
        self._moving_s = np.where(
            jumped, np.inf, np.where(step_k != 0, np.fmin(self._moving_s, now_s), self._moving_s)
        )
        self._changed_s = np.where(step_k != 0, now_s, self._changed_s)
        self.last, self._read_at_s = np.where(
            np.isnan(depth), (self.last, self._read_at_s), (depth, read_at_s)
        )
        self.leeway.spend(np.where(jumped | back, np.sign(step_k) * 1e-9, step_k))

    def pardon(self, time_s: float, agrees: Flags, explained: Flags) -> None:
        agrees = (agrees | (np.abs(self.shift_k) < HARMLESS_K)) & (self.shift_k != 0) & ~self.dead
        self._agreed_s = np.where(agrees, np.fmin(self._agreed_s, time_s), np.inf)
        over = (time_s - self._agreed_s >= AGREED_S) | (self.moving_for_s(time_s) >= RECALIBRATED_S)
        self._pardoned_k = np.where(over, self.shift_k, self._pardoned_k)
        self.shift_k = np.where(over | explained, 0.0, self.shift_k)
