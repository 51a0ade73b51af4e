"""The result of a design: its record, with plots, files and printing."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from sofdesign.records.design import DesignRecord
from sofdesign.report import summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class DesignResult(DesignRecord):
    """What `design` returns: a `DesignRecord` that can be printed, plotted and saved."""

    @classmethod
    def of(cls, record: DesignRecord, settings: Mapping[str, Any]) -> DesignResult:
        """Return the result that has the record's fields, and the arguments of its design."""
        own = {field.name: getattr(record, field.name) for field in fields(record)}
        own["settings"] = settings
        return cls(**own)

    def plot(self) -> Figure:
        """Draw the open against the closed loop, and the convergence, on one figure."""
        from sofdesign.plots import overview

        title = f"{self.plant.name or 'Plant'}: {self.objective} design"
        return overview(
            self.channel, self.gain, self.history, title, active=self.active_frequencies
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the controller, its figures and its certificates to a ``.json`` or ``.mat`` file.

        Warns
        -----
        UserWarning
            If a certificate was not found. The file is written all the same, with the reason.

        Raises
        ------
        InputError
            If the file cannot be written. An old one is then left as it was.
        """
        from sofdesign.io.controllers import save_controller

        save_controller(self, path)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page with the controller, its margins, proofs and plots."""
        from sofdesign.report.page import report_design

        report_design(self, path)

    def __repr__(self) -> str:
        return summary.as_text(self)

    def _repr_html_(self) -> str:
        return summary.as_html(self)
