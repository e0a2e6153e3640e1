"""One VISA session."""


class Connection:
    def close(self) -> None:
        raise NotImplementedError
