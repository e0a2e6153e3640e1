"""SCPI's numbered errors, and the queue that holds them until a client asks."""

from collections import deque
from enum import IntEnum

QUEUE_LENGTH = 30


class Code(IntEnum):
    """Standard error numbers. Each name spells the standard's text."""

    NO_ERROR = 0
    DATA_TYPE_ERROR = -104
    PARAMETER_NOT_ALLOWED = -108
    MISSING_PARAMETER = -109
    UNDEFINED_HEADER = -113
    HEADER_SUFFIX_OUT_OF_RANGE = -114
    INVALID_SUFFIX = -131
    INVALID_STRING_DATA = -151
    INVALID_BLOCK_DATA = -161
    SETTINGS_CONFLICT = -221
    DATA_OUT_OF_RANGE = -222
    TOO_MUCH_DATA = -223
    ILLEGAL_PARAMETER_VALUE = -224
    OUT_OF_MEMORY = -225
    DATA_CORRUPT_OR_STALE = -230
    HARDWARE_ERROR = -240
    HARDWARE_MISSING = -241
    QUEUE_OVERFLOW = -350
    QUERY_UNTERMINATED = -420


class ScpiError(Exception):
    """A refused command. It goes to the error queue, and the client gets no reply."""

    def __init__(self, code: Code, detail: str = "") -> None:
        text = code.name.replace("_", " ").capitalize()
        printable = "".join(c if " " <= c <= "~" and c not in '";' else "?" for c in detail[:160])
        super().__init__(f"{text} ({printable})" if detail else text)
        self.code = code

    @property
    def is_command_error(self) -> bool:
        """Whether the parser gave up, which also discards the rest of the message."""
        return -200 < self.code <= -100

    @property
    def event_bit(self) -> int:
        """The bit that this error sets in the event status register."""
        return {1: 32, 2: 16, 3: 8, 4: 4}[-self.code // 100]


class ErrorQueue:
    """Oldest first. When it is full, the last entry says so and later errors are lost."""

    def __init__(self) -> None:
        self._errors: deque[ScpiError] = deque()

    def __len__(self) -> int:
        return len(self._errors)

    def push(self, error: ScpiError) -> None:
        if len(self._errors) < QUEUE_LENGTH:
            self._errors.append(error.with_traceback(None))
        else:
            self._errors[-1] = ScpiError(Code.QUEUE_OVERFLOW)

    def pop(self) -> ScpiError:
        return self._errors.popleft() if self._errors else ScpiError(Code.NO_ERROR)

    def drain(self) -> list[ScpiError]:
        return [self.pop() for _ in range(len(self))]
