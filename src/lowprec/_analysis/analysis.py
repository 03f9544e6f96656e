"""What compare_script, blame and tune return."""

import copy
from typing import Any

from lowprec._analysis import page, sheet
from lowprec._base.pickles import public
from lowprec._watch.report.page import document


@public
class Analysis:
    r"""What was found about a script. Print it for tables, or index it by a field of its JSON.

    Examples
    --------
    >>> _ = pathlib.Path("total.py").write_text("import numpy\nprint(numpy.ones(1000).sum())")
    >>> found = lp.compare_script("total.py", dtypes=["bfloat16"])
    >>> found["trials"][0]["error"], sorted(found.to_dict())
    (0.744, ['notes', 'runs', 'trials'])
    """

    def __init__(self, fields: dict[str, Any], layout: sheet.Sheet) -> None:
        # Pickles hold these three. They are made at once, since the source may be edited.
        self._fields = fields | {"notes": list(layout.notes)}
        self._text, self._html = sheet.text(layout), page.fragment(layout)

    def __getitem__(self, name: str) -> Any:
        return copy.deepcopy(self._fields[name])

    def to_dict(self) -> dict[str, Any]:
        """All the fields, ready for `json.dump`."""
        return copy.deepcopy(self._fields)

    def to_html(self) -> str:
        """A page that needs no other file, with the source in colours."""
        return document(self._html)

    def _repr_html_(self) -> str:
        return self._html

    def __repr__(self) -> str:
        return self._text
