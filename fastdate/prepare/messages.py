"""What there is to tell the user about the inputs."""

from dataclasses import dataclass, field


@dataclass
class Messages:
    notes: list[str] = field(default_factory=list)  # choices made on the user's behalf
    warnings: list[str] = field(default_factory=list)  # reasons to doubt the result
    skipped: list[str] = field(default_factory=list)  # calibrations that this tree cannot take
