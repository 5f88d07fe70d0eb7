"""Which study a case asks for."""

from collections.abc import Collection

from ..errors import InputError
from .minimize.study import Minimisation
from .study import Study

# By the table that asks for it. A case with none of these minimises.
STUDIES: dict[str, type[Study]] = {}


def study_for(tables: Collection[str]) -> type[Study]:
    asked = [name for name in STUDIES if name in tables]
    if len(asked) > 1:
        raise InputError(f"a case is one study: give [{asked[0]}] or [{asked[1]}], not both.")
    kind = STUDIES[asked[0]] if asked else Minimisation
    for name, other in STUDIES.items():
        for table in (other.TABLES.keys() - kind.TABLES.keys()) & set(tables):
            raise InputError(f"has an effect only with [{name}].", table)
    return kind
