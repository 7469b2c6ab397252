"""The public analysis of a course of treatment."""

import os
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from wordloop.calls import input_errors
from wordloop.errors import InputError
from wordloop.notes import note
from wordloop.tables.writing import flattened, write_table
from wordloop.treatment.effects import in_points, treatment_effects
from wordloop.treatment.probes import ProbedWord, read_probes, rows_from
from wordloop_acquisition.wording import counted

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


class TreatmentResult:
    """The effect sizes of each list of words, from `progress`.

    Attributes
    ----------
    lists : list
        For each ``patient`` and ``list``: its ``probes``; ``d``, ``tau`` and ``tau_u``, which are
        None where undefined; ``remarks`` that say why; and ``gains``, which has for each phase
        after the baseline the ``mean`` change in the share named and its 95% ``interval``.
    comparisons : list
        For each treated ``list``, the ``differences`` between its gains and those of the list
        that it is set ``against``; the ``p_value`` of the randomisation test at the end of
        treatment; and a ``verdict`` in one sentence, which allows for the patient's other
        comparisons.
    """

    def __init__(self, probed: Sequence[ProbedWord]) -> None:
        self.lists, self.comparisons = treatment_effects(probed)

    def __repr__(self) -> str:
        patients = counted(len({own.patient for own in self.lists}), "patient")
        return f"<TreatmentResult | {counted(len(self.lists), 'list')} of {patients}>"

    def __str__(self) -> str:
        lines = [
            " ".join([f"{each.patient}: {each.verdict}", *each.remarks])
            for each in self.comparisons
        ]
        for own in self.lists:
            sizes = {"d": own.d, "Tau": own.tau, "Tau-U": own.tau_u}
            shown = (
                f"{name} {'undefined' if v is None else f'{v:.2f}'}" for name, v in sizes.items()
            )
            lines.append(f"{own.patient}, {own.list}: {', '.join(shown)}")
            gains = {"Gain": own.gains} | {
                f"Gain over {each.against}": each.differences
                for each in self.comparisons
                if (each.patient, each.list) == (own.patient, own.list)
            }
            lines += [
                f"  {title}: " + "; ".join(f"{phase} {in_points(g)}" for phase, g in found.items())
                for title, found in gains.items()
                if found
            ]
            lines += [f"  {remark}" for remark in own.remarks]
        return "\n".join([*lines, "Gains are in percentage points, with 95% intervals over words."])

    def to_dict(self) -> dict[str, Any]:
        """Return what ``wordloop progress --json`` prints.

        Returns
        -------
        dict
        """
        return {
            "lists": [own.model_dump(mode="json") for own in self.lists],
            "comparisons": [each.model_dump(mode="json") for each in self.comparisons],
        }

    def to_data_frame(self) -> "pandas.DataFrame":
        """Return a row for each list.

        Returns
        -------
        pandas.DataFrame
            The columns are ``patient``, ``list``, ``untreated``, ``d``, ``tau``, ``tau_u`` and
            ``rising_baseline``; and for each phase, such as treatment, ``treatment_gain`` with
            ``treatment_interval_from`` and ``treatment_interval_to``, as shares from -1 to 1.
        """
        import pandas

        return pandas.DataFrame(self._rows()).astype(dict.fromkeys(("d", "tau", "tau_u"), float))

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write ``lists.csv``, and each patient's chart as a PNG file.

        Parameters
        ----------
        folder : path-like
            It is made if it does not exist.
        """
        from wordloop.treatment.figures import multiple_baseline

        Path(folder).mkdir(parents=True, exist_ok=True)
        write_table(Path(folder, "lists.csv"), self._rows())
        for patient, own in groupby(self.lists, lambda each: each.patient):
            name = quote(patient, safe=" ")
            multiple_baseline(list(own)).savefig(Path(folder, f"chart {name}.png"), dpi=150)

    def _rows(self) -> list[dict[str, Any]]:
        rows = []
        for own in self.lists:
            row = own.model_dump(exclude={"probes", "gains", "remarks"})
            for phase, gain in own.gains.items():
                row |= {f"{phase}_gain": gain.mean, f"{phase}_interval": gain.interval}
            rows.append(flattened(row))
        return rows

    @input_errors()
    def plot(self, patient: str | None = None, *, show: bool = True) -> "Figure":
        """Plot one patient's multiple-baseline chart.

        Parameters
        ----------
        patient : str, optional
            The study code. It is needed if the table has several patients.
        show : bool
            Whether to open the figure in a window, where Matplotlib has one.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from wordloop.figures import presented
        from wordloop.treatment.figures import multiple_baseline

        codes = list(dict.fromkeys(own.patient for own in self.lists))
        patient = codes[0] if patient is None and len(codes) == 1 else patient
        if patient not in codes:
            raise InputError(f"Name one of these patients: {', '.join(codes)}.")
        own = [each for each in self.lists if each.patient == patient]
        return presented(multiple_baseline(own), show=show)


@input_errors()
def progress(probes: Any, *, untreated: str | Sequence[str] = ()) -> TreatmentResult:
    """Compute d, Tau, Tau-U and the gain of each list of words in a course of treatment.

    Parameters
    ----------
    probes : path-like or pandas.DataFrame
        A row for each attempt, with the columns ``patient``, ``list``, ``phase`` (baseline,
        treatment, maintenance or follow-up), ``visit`` (a number or a date), ``item`` and
        ``outcome``. For sentences, ``words_correct`` and ``words`` take the outcome's place. An
        optional ``match`` names each word's matched set.
    untreated : str or list of str
        The names of the untreated lists, or a word in their names. By default they are those
        whose ``condition`` column, or else whose name, says untreated or control.

    Returns
    -------
    TreatmentResult
    """
    probed = read_probes(
        rows_from(probes), [untreated] if isinstance(untreated, str) else untreated
    )
    if not any(each.untreated or each.is_reference for each in probed):
        note(
            "No list is marked as untreated, so only treated lists are compared. Name the "
            "untreated lists, or add a `condition` column."
        )
    return TreatmentResult(probed)
