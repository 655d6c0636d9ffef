"""The verdict on a model's form."""

from dataclasses import dataclass


@dataclass(frozen=True, repr=False)
class Adequacy:
    """Whether the model's form describes the records. What cannot be tested passes."""

    #: Each way in which it does not, with what to try.
    messages: tuple[str, ...] = ()
    #: Whether the records held enough to test it.
    tested: bool = False

    @property
    def ok(self) -> bool:
        """Whether every check passed."""
        return not self.messages

    def __repr__(self) -> str:
        if not self.tested:
            return "There is too little in the records to test the model's form."
        return " ".join(self.messages) or "The records do not contradict the model's form."
