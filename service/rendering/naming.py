"""What a subject's values are called, in sentences and on axes."""

from service.rendering.sentences import VARIABLE_NAMES, quantity_name
from service.subject import Subject


def quantity_of(subject: Subject) -> str | None:
    variable = subject.variable if subject.variable in VARIABLE_NAMES else "other"
    return quantity_name(variable, subject.source["read_as"])
