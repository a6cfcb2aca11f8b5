"""The rate-of-change check: a reading that no room could have reached since the one before.

From such a jump on the sensor is suspected, even if it goes on moving, since it may have shifted for good.

    believed      -> dead       it jumps
    dead          -> shifted    it moves again, without a jump
    shifted       -> dead       it jumps again
    dead, shifted -> believed   it jumps back, or something else explains the jump
    shifted       -> believed   it has agreed with its room for `AGREED_S`, or has moved for `RECALIBRATED_S`

A sensor is dead too for as long as it reads a zero that its room cannot be at.
"""

from dataclasses import dataclass

import numpy as np

from zonewatt.horizon import Flags, Floats

#: A room may move this far at once beyond where its equipment takes it, as when a door opens.
JUMP_K = 2.0
#: And this much more for each hour between two readings, by sun and people.
DRIFT_K_PER_H = 2.0
#: What a failed sensor sends: zero, in °C or in °F.
ZEROS_C = (0.0, -160 / 9)
#: A suspected sensor is cleared when it has agreed with where its room should be for this long.
AGREED_S = 1800.0
#: Or when it has gone on moving for this long, as one does that has been recalibrated.
RECALIBRATED_S = 86_400.0


@dataclass(frozen=True)
class Reach:
    """How far each room's equipment may move it, downward and upward. Neither is negative."""

    down_k: Floats
    up_k: Floats

    def widened(self, other: "Reach") -> "Reach":
        return Reach(down_k=np.fmax(self.down_k, other.down_k), up_k=np.fmax(self.up_k, other.up_k))

    def reset(self, where: Flags) -> "Reach":
        return Reach(down_k=np.where(where, 0.0, self.down_k), up_k=np.where(where, 0.0, self.up_k))

    def excess_k(self, move_k: Floats) -> Floats:
        """How far each move goes beyond it. Negative for one that is within it."""
        return np.maximum(move_k - self.up_k, -move_k - self.down_k)


class RateCheck:
    def __init__(self, last_c: Floats, read_at_s: Floats, shift_k: Floats) -> None:
        """These are as an earlier run left them: NaN, NaN and 0 for a sensor that it did not know."""
        count = len(last_c)
        self.last_c = last_c
        self.read_at_s = read_at_s
        #: The sum of the jumps that stand.
        self.shift_k = shift_k
        #: Where the reading is a zero that the room cannot be at.
        self.reads_zero: Flags = np.zeros(count, dtype=bool)
        #: The widest reach since each reading last changed.
        self._reach = Reach(np.zeros(count), np.zeros(count))
        #: Since a jump that stands: whether the reading has moved; and for how long it has, and has agreed.
        self._has_moved: Flags = np.zeros(count, dtype=bool)
        self._moving_s: Floats = np.zeros(count)
        self._agreed_s: Floats = np.zeros(count)

    @property
    def is_suspected(self) -> Flags:
        is_suspected: Flags = (self.shift_k != 0) | self.reads_zero
        return is_suspected

    @property
    def is_dead(self) -> Flags:
        """Where a suspected sensor says nothing of its room: it has jumped and then frozen, or reads zero."""
        is_dead: Flags = ((self.shift_k != 0) & ~self._has_moved) | self.reads_zero
        return is_dead

    @property
    def room_c(self) -> Floats:
        """The last reading without its jumps."""
        return self.last_c - self.shift_k

    def take(
        self, temp_c: Floats, read_at_s: Floats, reach: Reach, just_released: Flags, to_band_k: Floats
    ) -> None:
        """NaN is no reading. One of unknown age was read at -inf, and so anything may follow it.

        A room's own move must not pass for its sensor's return. A room that is `just_released` may move either
        way. One that runs by itself may move by `to_band_k`, which is 0 for the others.
        """
        self._reach = self._reach.widened(reach)
        is_zero = np.isclose(temp_c[:, None], ZEROS_C).any(axis=1)
        is_near_last = np.abs(temp_c - self.last_c) <= JUMP_K
        self.reads_zero = is_zero & ~is_near_last
        is_read = np.isfinite(temp_c) & ~self.reads_zero
        read_at_s = np.maximum(read_at_s, 0.0)

        move_k = np.where(is_read, np.nan_to_num(temp_c - self.last_c), 0.0)
        has_changed = move_k != 0
        unexplained_k = self._reach.excess_k(move_k)
        hours = np.abs(read_at_s - self.read_at_s) / 3600
        has_jumped = unexplained_k > JUMP_K + DRIFT_K_PER_H * hours
        is_heading_for_band = np.sign(move_k) * to_band_k > np.abs(move_k) / 2
        is_own_move = (just_released | is_heading_for_band) & (unexplained_k <= 0)
        is_back = has_changed & self._undoes_shift(move_k, just_released) & ~is_own_move

        shift_k = np.where(has_jumped, self.shift_k + move_k, self.shift_k)
        self.shift_k = np.where(is_back, 0.0, shift_k)
        self._has_moved = (self._has_moved | has_changed) & ~has_jumped
        self._reach = self._reach.reset(has_changed)
        self.last_c = np.where(is_read, temp_c, self.last_c)
        self.read_at_s = np.where(is_read, read_at_s, self.read_at_s)

    def _undoes_shift(self, move_k: Floats, just_released: Flags) -> Flags:
        """A dead sensor comes back to a room that has moved meanwhile, so half of the way will do."""
        if_shifted_k = np.where(just_released, 0.0, JUMP_K / 2)
        within_k = np.where(self.is_dead, np.abs(self.shift_k) / 2, if_shifted_k)
        undoes: Flags = np.abs(self.shift_k + move_k) < within_k
        return undoes

    def wait(self, seconds: float, kept_at_c: Floats) -> None:
        """Time has passed. `kept_at_c` is where each room is being kept, or NaN if nothing keeps it."""
        agrees = np.abs(self.last_c - kept_at_c) <= JUMP_K
        is_shifted = self.is_suspected & ~self.is_dead
        self._moving_s = np.where(is_shifted, self._moving_s + seconds, 0.0)
        self._agreed_s = np.where(is_shifted & agrees, self._agreed_s + seconds, 0.0)
        self.clear((self._agreed_s >= AGREED_S) | (self._moving_s >= RECALIBRATED_S))

    def clear(self, where: Flags) -> None:
        """Something else explains these jumps."""
        self.shift_k = np.where(where, 0.0, self.shift_k)
