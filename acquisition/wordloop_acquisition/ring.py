"""A preallocated buffer of the most recent samples."""

from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

Value = TypeVar("Value", bound=np.generic)


class Ring(Generic[Value]):
    """Rows are addressed by how many were written before them."""

    def __init__(self, capacity: int, width: int, dtype: type[Value], first: int = 0) -> None:
        self._rows: NDArray[Value] = np.zeros((capacity, width), dtype)
        self.capacity = capacity
        self.count = self._first = first

    @property
    def oldest(self) -> int:
        return max(self._first, self.count - self.capacity)

    def write(self, rows: NDArray[Value]) -> None:
        kept = rows[-self.capacity :]
        self.count += len(rows)
        start = (self.count - len(kept)) % self.capacity
        head = min(len(kept), self.capacity - start)
        self._rows[start : start + head] = kept[:head]
        if head < len(kept):
            self._rows[: len(kept) - head] = kept[head:]

    def read(
        self, start: int, stop: int, columns: NDArray[np.intp] | int | None = None
    ) -> NDArray[Value]:
        """A copy of rows `start` up to `stop`: of all columns, of some, or of one."""
        if not self.oldest <= start <= stop <= self.count:
            raise IndexError(
                f"Rows {start} to {stop} were asked for; {self.oldest} to {self.count} are held."
            )
        first = start % self.capacity
        head = self._rows[first : first + stop - start]
        pieces = (head, self._rows[: stop - start - len(head)])
        return np.concatenate([p if columns is None else p.take(columns, axis=1) for p in pieces])
