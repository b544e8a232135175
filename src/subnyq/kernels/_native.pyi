from typing import Any

from numpy.typing import NDArray

def select_instruction_set(name: str) -> None: ...
def instruction_set() -> str: ...
def address(array: NDArray[Any]) -> int: ...

class Step:
    def __init__(self, name: str) -> None: ...
    def __call__(
        self,
        arrays: tuple[NDArray[Any] | None, ...],
        params: tuple[float, ...] = (),
        ndim: int = 0,
        depth: int = 0,
        order: int = 1,
        pieces: int = 0,
    ) -> tuple[float, float, float, float]: ...
