"""What a command's handler gives back, and what the connection then sends."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Block:
    """Binary data behind its header. The array is sent as it is, without a copy."""

    header: str
    data: NDArray[Any]

    @classmethod
    def definite(cls, data: NDArray[Any], digits: int = 1) -> Self:
        length = str(data.nbytes).zfill(digits)
        return cls(f"#{len(length):X}{length}", data)

    @classmethod
    def indefinite(cls, data: NDArray[Any]) -> Self:
        return cls("#0", data)

    def prefixed(self, text: str) -> Self:
        return replace(self, header=text + self.header)

    @property
    def payload(self) -> memoryview:
        return np.ascontiguousarray(self.data).view(np.uint8).data


@dataclass(frozen=True)
class Wait:
    """Hold this client until `done()` or the timeout, and then give `reply`."""

    done: Callable[[], bool]
    reply: int | None = None
    timeout_s: float = math.inf


Value: TypeAlias = str | int | float
Reply: TypeAlias = Value | Block | Wait | None


@dataclass
class Response:
    """The replies to one message, and what an injected fault does to their delivery."""

    replies: list[str | Block] = field(default_factory=list)
    delay_s: float = 0.0
    cut_short: bool = False
    stop_reading: bool = False

    @property
    def size(self) -> int:
        return sum(r.data.nbytes if isinstance(r, Block) else len(r) for r in self.replies)

    def pieces(self, terminator: bytes) -> list[bytes | memoryview]:
        """The bytes to send, with neighbouring text joined so that it leaves in one packet."""
        pieces: list[bytes | memoryview] = []
        text = ""
        for index, reply in enumerate(self.replies):
            text += ";" * (index > 0) + (reply.header if isinstance(reply, Block) else reply)
            if isinstance(reply, Block):
                pieces += [text.encode("latin-1"), reply.payload]
                text = ""
        return [*pieces, text.encode("latin-1") + terminator]
