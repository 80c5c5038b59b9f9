"""The error of a change that this ruleset has no place for, though another might."""

from counterflow.errors import InputError


class Misfit(InputError):
    """`key` is None where the ruleset can use nothing of the `section`."""

    def __init__(self, section: str, key: str | None, problem: str, *, file: str, fix: str) -> None:
        super().__init__(problem, file=file, fix=fix)
        self.section, self.key = section, key

    def concerns(self, section: str, key: str) -> bool:
        return section == self.section and self.key in (None, key)
