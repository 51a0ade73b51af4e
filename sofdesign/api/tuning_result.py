"""The result of tuning a loop: its record, with plots, files and printing."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from sofdesign.records.tuning import TuningRecord
from sofdesign.report import tuning

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class TuningResult(TuningRecord):
    """What `tune` returns: a `TuningRecord` that can be printed, plotted and saved."""

    @classmethod
    def of(cls, record: TuningRecord, settings: Mapping[str, Any]) -> TuningResult:
        """Return the result that has the record's fields, and the arguments of its tuning."""
        own = {field.name: getattr(record, field.name) for field in fields(record)}
        own["settings"] = settings
        return cls(**own)

    def plot(self) -> Figure:
        """Draw the steps, the open loop, the controller and each goal, on one figure."""
        from sofdesign.plots import loop_overview

        return loop_overview(self.plants, self.feedback, self.minimize, self.subject_to)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the controller with its goals and models to a ``.json`` or ``.mat`` file.

        ``sofdesign analyze FILE`` checks the goals again.

        Raises
        ------
        InputError
            If the file cannot be written. An old one is then left as it was.
        """
        from sofdesign.io.controllers import save_tuning

        save_tuning(self, path)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page with the controller, its goals, margins and plots."""
        from sofdesign.report.tuning_page import report_tuning

        report_tuning(self, path)

    def __repr__(self) -> str:
        return tuning.as_text(self)

    def _repr_html_(self) -> str:
        return tuning.as_html(self)
